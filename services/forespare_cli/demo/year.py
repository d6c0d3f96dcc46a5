"""The electrode plant, run for a year, summed up and re-tuned."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from forespare.decisions.views import DecisionView
from forespare.demo_plant import SimulatedPlant
from forespare.plant import load_plant
from forespare.plant.durations import Span
from forespare.plant.tuning import TuningSettings
from forespare_cli.client import Client
from forespare_cli.commands.policy import print_proposal, wait_for_job
from forespare_cli.demo.crew import repair_queues
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.reports.positions import percent, print_positions
from forespare_cli.wiring import HttpSettings, running_service
from forespare_policy.service import Child

PLANT_FILE = Path(__file__).with_name("electrodes.toml")
MISJUDGED = "GPE"
RECALL, FALLOUT = 0.6, 0.08
_DISCLOSURE = (
    f"The plant file is wrong about {MISJUDGED}, on purpose: its simulated classifier has a recall "
    f"of {RECALL} and a fall-out of {FALLOUT}. The policy service has only the log to go by."
)


def run_year(days: int, seed: int, as_json: bool) -> None:
    plant = load_plant(PLANT_FILE)
    truth = {"predictor.recall": RECALL, "predictor.fallout": FALLOUT}
    simulated = SimulatedPlant(plant, seed, {MISJUDGED: truth})
    shifts = round(plant.site.calendar.shifts(Span(days, "days")))
    note(f"Running {days} simulated days of the {plant.site.name} plant through the service.")
    decisions: list[DecisionView] = []
    with tempfile.TemporaryDirectory(prefix="forespare-demo-") as folder:
        database = DatabaseChoice(Path(folder), durable=False)
        running = running_service(plant, database, HttpSettings(), "events", ["policy"])
        with (
            running as (url, service),
            # Started now, so that the simulator is compiled while the year runs.
            closing(Child(service.store.database.url, TuningSettings(), standing_by=True)) as child,
            Client(url) as client,
        ):
            with progress("Shifts", shifts) as advance:
                for made in islice(work_shifts(client, simulated), shifts):
                    decisions += made
                    advance(1)
            status = client.get("/v1/status")
            parts = {part["part"]: part for part in client.get("/v1/parts")["items"]}
            job = client.post("/v1/tuning-jobs", {"name": MISJUDGED, "seed": seed})
            job = wait_for_job(client, job, lambda: child.exit_status is None)
            proposal = client.get(f"/v1/proposals/{job['proposal']}") if job["proposal"] else None
    if as_json:
        print_json(status | {"positions": parts, "tuning": job["outcome"], "proposal": proposal})
        return
    _print_summary(simulated, decisions, parts, status)
    say(f"\n{_DISCLOSURE}\n")
    if proposal:
        print_proposal(proposal)
    else:
        say(job["outcome"] or "The re-tuning process ended before it had an answer.")


def work_shifts(client: Client, plant: SimulatedPlant) -> Iterator[list[DecisionView]]:
    """Work one shift for each step of the iteration, and give the decisions that it brought."""
    events = plant.open()
    has_shop = any(each.policy.group for each in plant.storerooms.values())
    while True:
        made = client.send_events(events)["decisions"] if events else []
        decisions = [DecisionView.model_validate(each) for each in made]
        yield decisions
        events = plant.work_shift(decisions, repair_queues(client) if has_shop else None)


def _print_summary(
    simulated: SimulatedPlant,
    decisions: list[DecisionView],
    parts: dict[str, dict[str, Any]],
    status: dict[str, Any],
) -> None:
    for kind, title in (("inspect", "The latest alerts"), ("reorder", "The latest orders")):
        latest = [each for each in decisions if each.kind == kind][-3:]
        rows = ((f"{each.time:%Y-%m-%d %H:%M}", each.sentence) for each in latest)
        print_table(title, ("Time", "Decision"), rows)
    made = Counter((each.part, each.kind) for each in decisions)
    print_table(
        "What happened (simulated)",
        ("Part", "Alerts", "Caught in time", "Failed", "Orders", "Repair batches", "Shifts short"),
        (
            (
                name,
                made[name, "inspect"],
                machines.early_removals,
                machines.failures,
                made[name, "reorder"],
                made[name, "send_to_repair"],
                machines.shortage_shifts,
            )
            for name, machines in simulated.machines.items()
        ),
    )
    print_positions(parts)
    say(
        f"{status['events']:,} events gave {status['made'].get('inspect', 0):,} alerts and "
        f"{status['made'].get('reorder', 0):,} orders. Fill rate {percent(status['fill_rate'])}; "
        f"backorders now: {status['backorders']}."
    )
