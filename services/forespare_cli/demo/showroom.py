"""A simulated plant with every kind of part, kept running behind the console."""

import tempfile
import threading
from pathlib import Path

from forespare.plant import load_plant
from forespare.plant.durations import Span
from forespare.runtime.logs import configure_logging
from forespare_cli.client import Client
from forespare_cli.demo.crew import Crew
from forespare_cli.lifecycle import until_stopped
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note, progress
from forespare_cli.wiring import HttpSettings, running_service
from forespare_stream.settings import KafkaSettings

PLANT_FILE = Path(__file__).with_name("showroom.toml")
_STAND_IN_ERP = '\n[relay.folder.erp]\npath = "orders"\nby_supplier = true\ngather = "5 seconds"\n'
_MOST_EXTRA_SHIFTS = 90


def serve_showroom(port: int, days: int, pace: float, seed: int) -> None:
    """Run the service and the plant together, in a folder that is thrown away."""
    configure_logging()
    with until_stopped() as stopping, tempfile.TemporaryDirectory(prefix="forespare-demo-") as name:
        folder = Path(name)
        (folder / "orders").mkdir()
        (folder / "plant.toml").write_text(PLANT_FILE.read_text("utf-8") + _STAND_IN_ERP, "utf-8")
        plant, database = load_plant(folder / "plant.toml"), DatabaseChoice(folder, durable=False)
        with (
            running_service(plant, database, HttpSettings(port=port), "events") as (url, _),
            Client(url) as client,
        ):
            note(f"The console is at {url}. The plant is simulated. Ctrl-C stops it.")
            note(f"In place of an ERP, approved orders go to {folder / 'orders'}.")
            _keep_running(with_head_start(client, days, seed, stopping), pace, stopping)


def drive_showroom(url: str, kafka: str | None, days: int, pace: float, seed: int) -> None:
    """Be the plant for a service that serves the showroom's plant file on the event clock.

    The head start goes over HTTP, because at full speed each shift must wait for its decisions.
    """
    with until_stopped() as stopping, Client(url) as client:
        crew = with_head_start(client, days, seed, stopping)
        if kafka:
            from forespare_stream.producer import send_events

            settings = KafkaSettings.read(kafka)
            crew.send = lambda events: send_events(settings, enumerate(events, 1))
        _keep_running(crew, pace, stopping)


def with_head_start(client: Client, days: int, seed: int, stopping: threading.Event) -> Crew:
    plant = load_plant(PLANT_FILE)
    crew = Crew(client, plant, seed)
    shifts = round(plant.site.calendar.shifts(Span(days, "days")))
    with progress(f"Simulating the first {days} days", shifts) as advance:
        while crew.plant.shift <= shifts and not stopping.is_set():
            crew.work_shift(is_watched=False)
            advance(1)
    for _ in range(_MOST_EXTRA_SHIFTS if days else 0):
        if stopping.is_set() or crew.has_work_for_a_visitor():
            break
        crew.work_shift(is_watched=True)
    return crew


def _keep_running(crew: Crew, pace: float, stopping: threading.Event) -> None:
    note(f"From here on, a shift passes every {pace:g} seconds. The newest work is left to you.")
    while not stopping.wait(pace):
        crew.work_shift(is_watched=True)
