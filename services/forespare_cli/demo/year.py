"""The electrode plant: a year of today's practice, re-tuned, and the next year both ways."""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from textwrap import fill
from typing import Any

from forespare.decisions.views import DecisionView
from forespare.demo_plant import SimulatedPlant
from forespare.plant import Plant, Policy, load_plant
from forespare.plant.durations import Span
from forespare.plant.rules import LEVEL
from forespare.plant.tuning import TuningSettings
from forespare_cli.client import Client
from forespare_cli.commands.policy import wait_for_job
from forespare_cli.demo.crew import repair_queues
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.output import note, print_json, progress, say
from forespare_cli.wiring import HttpSettings, running_service
from forespare_policy.service import Child

PLANT_FILE = Path(__file__).with_name("electrodes.toml")
MISJUDGED = "GPE"
TRUTH = {"predictor.recall": 0.6, "predictor.fallout": 0.08}
"""The plant file is wrong about this on purpose: the policy service has only the log to go by."""
_NO_PREDICTIONS = {
    "inspection.rule": "limits",
    "inspection.threshold": None,
    "ordering.expected_ok": False,
}
TODAY: dict[str, dict[str, object]] = {
    "GPE": {"inspection.discard_at": "522 shifts", LEVEL: 10},
    "TPE": {"inspection.discard_at": "731 shifts", LEVEL: 11},
    "PSV": {
        "inspection.inspect_after": "80 shifts",
        "inspection.discard_at": "114 shifts",
        LEVEL: 13,
    },
}
"""Fixed limits and reorder levels, as `optimize --rule limits --years 4` tunes them."""
_MOST_SHIFTS_AFTER = 300
_WIDTH = 100

Answer = dict[str, Any]


def run_year(days: int, seed: int, as_json: bool) -> None:
    plant = _under_todays_practice(load_plant(PLANT_FILE))
    simulated = SimulatedPlant(plant, seed, {MISJUDGED: TRUTH})
    shifts = round(plant.site.calendar.shifts(Span(days, "days")))
    note(f"Running {days} simulated days of the {plant.site.name} plant through the service.")
    with tempfile.TemporaryDirectory(prefix="forespare-demo-") as folder:
        database, tuning = (
            DatabaseChoice(Path(folder), durable=False),
            TuningSettings(switch_rules=True),
        )
        running = running_service(plant, database, HttpSettings(), "events", ["policy"])
        with (
            running as (url, service),
            # Started now, so that the simulator is compiled while the year runs.
            closing(Child(service.store.database.url, tuning, standing_by=True)) as child,
            Client(url) as client,
        ):
            work = work_shifts(client, simulated)
            with progress("Shifts", shifts) as advance:
                for _ in islice(work, shifts):
                    advance(1)
            status = client.get("/v1/status")
            parts = {part["part"]: part for part in client.get("/v1/parts")["items"]}
            job = client.post("/v1/tuning-jobs", {"name": MISJUDGED, "seed": seed})
            from forespare_cli.demo import comparison  # slow to load, so while the job runs

            job = wait_for_job(client, job, lambda: child.exit_status is None)
            proposal = client.get(f"/v1/proposals/{job['proposal']}") if job["proposal"] else None
            later = _under_proposal(client, proposal, work) if proposal else []
    today, sides = plant.policy(MISJUDGED), None
    tuned = today.with_settings(
        {each["key"]: each["new"] for each in proposal["changes"]} if proposal else {}
    )
    if proposal:
        stock = parts[MISJUDGED]["on_hand"] + parts[MISJUDGED]["on_order"]
        sides = comparison.compare_years(today.with_settings(TRUTH), tuned, stock, seed)
    if as_json:
        print_json(
            status
            | {"positions": parts, "tuning": job["outcome"], "proposal": proposal, "year": sides}
        )
        return
    _tell(
        f"The service took {status['events']:,} simulated events under today's practice: fixed "
        "limits and reorder levels, at their best values, with the classifier's alarms unused."
    )
    if not (proposal and sides):
        _tell(job["outcome"] or "The re-tuning process ended before it had an answer.")
        return
    _tell(f"From that log it proposes, for the electrode {MISJUDGED}, to {_rules_of(today, tuned)}")
    say()
    comparison.print_sides(sides, plant.site.currency)
    _print_fine_points(proposal["evidence"], later, plant.site.currency)


def _under_todays_practice(plant: Plant) -> Plant:
    parts = {
        name: plant.policy(name).with_settings(_NO_PREDICTIONS | settings).part
        for name, settings in TODAY.items()
    }
    return replace(plant, parts=parts)


def _under_proposal(
    client: Client, proposal: Answer, work: Iterator[list[DecisionView]]
) -> list[DecisionView]:
    """Approve it, and work on until it has led to an alert and an order."""
    client.post(f"/v1/proposals/{proposal['id']}/approve", {"by": "simulated planner"})
    first: dict[str, DecisionView] = {}
    for made in islice(work, _MOST_SHIFTS_AFTER):
        for each in made:
            if each.part == MISJUDGED and each.kind in ("inspect", "reorder"):
                first.setdefault(each.kind, each)
        if len(first) == 2:
            break
    return [first[kind] for kind in sorted(first)]


def work_shifts(client: Client, plant: SimulatedPlant) -> Iterator[list[DecisionView]]:
    """Work one shift for each step of the iteration, and give the decisions that it brought."""
    events = plant.open()
    has_shop = any(each.policy.group for each in plant.storerooms.values())
    while True:
        made = client.send_events(events)["decisions"] if events else []
        decisions = [DecisionView.model_validate(each) for each in made]
        yield decisions
        events = plant.work_shift(decisions, repair_queues(client) if has_shop else None)


def _rules_of(today: Policy, tuned: Policy) -> str:
    inspection, ordering = tuned.part.inspection, tuned.part.ordering
    inspect = f"go by the {inspection.rule} rule"
    if inspection.traits.measure == "failure_chance":
        inspect = f"inspect at a {inspection.threshold:.1%} chance of failure"
    order = f"reorder at {ordering.reorder_level}"
    if ordering == today.part.ordering:
        order = f"keep the reorder level of {ordering.reorder_level}"
    elif ordering.traits.forecasts:
        order = f"order on the forecast, {ordering.service_level:.2%} sure to last"
    return f"{inspect}, and {order}."


def _print_fine_points(evidence: Answer, later: list[DecisionView], currency: str) -> None:
    points = ["Prices are illustrative."]
    if classifier := evidence["classifier"]:
        recall, true = classifier["recall"], TRUTH["predictor.recall"]
        points.append(
            f"The plant file overrates the classifier on purpose, with a recall of "
            f"{recall['plant_file']} for {true}; the log gave {recall['value']:.2f}."
        )
    if baseline := evidence["baseline"]:
        points.append(
            "Over the best simple rule that uses the alarms too, the service expects to save "
            f"{currency} {baseline['saving']:,.0f} a year."
        )
    _tell(" ".join([*points, "Once approved, the rules say why:"]))
    for decision in later:
        _tell(decision.sentence, "  ")


def _tell(text: str, indent: str = "") -> None:
    say(fill(text, _WIDTH, initial_indent=indent, subsequent_indent=2 * indent))
