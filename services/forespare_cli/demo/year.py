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
TRUTH = {MISJUDGED: {"predictor.recall": 0.6, "predictor.fallout": 0.08}}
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
_SHIFTS_AFTER = 90
_WIDTH = 100

Answer = dict[str, Any]


def run_year(days: int, seed: int, as_json: bool) -> None:
    plant = _under_todays_practice(load_plant(PLANT_FILE))
    simulated = SimulatedPlant(plant, seed, TRUTH)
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
            jobs = [client.post("/v1/tuning-jobs", {"name": name, "seed": seed}) for name in parts]
            from forespare_cli.demo import comparison  # slow to load, so while the jobs run

            jobs = [wait_for_job(client, job, lambda: child.exit_status is None) for job in jobs]
            proposals = _approved(client, jobs)
            later = [
                each for made in islice(work, _SHIFTS_AFTER if proposals else 0) for each in made
            ]
    tuned = {name: _with_proposal(plant.policy(name), proposals.get(name)) for name in parts}
    truths = {name: plant.policy(name).with_settings(TRUTH.get(name, {})) for name in parts}
    on_hand = {name: part["on_hand"] for name, part in parts.items()}
    sides = comparison.compare_years(truths, tuned, on_hand, seed)
    outcomes = {job["name"]: job["outcome"] for job in jobs}
    if as_json:
        misjudged = {"tuning": outcomes[MISJUDGED], "proposal": proposals.get(MISJUDGED)}
        print_json(status | {"positions": parts, "proposals": proposals, "year": sides} | misjudged)
        return
    _tell(
        f"The service took {status['events']:,} simulated events under today's practice: fixed "
        "limits and reorder levels, at their best values, with the classifier's alarms unused. "
        "From that log alone it proposed:"
    )
    for name, policy in tuned.items():
        unchanged = outcomes[name] or "The re-tuning process ended before it had an answer."
        _tell(f"{name}: {_rules_of(policy) if name in proposals else unchanged}", "  ")
    if proposals:
        say()
        comparison.print_sides(sides, plant.site.currency)
        _print_fine_points(proposals, later, plant.site.currency)


def _under_todays_practice(plant: Plant) -> Plant:
    parts = {
        name: plant.policy(name).with_settings(_NO_PREDICTIONS | settings).part
        for name, settings in TODAY.items()
    }
    return replace(plant, parts=parts)


def _approved(client: Client, jobs: list[Answer]) -> dict[str, Answer]:
    """Approve the jobs' proposals, and give them by part as they were made."""
    paths = {job["name"]: f"/v1/proposals/{job['proposal']}" for job in jobs if job["proposal"]}
    proposals = {name: client.get(path) for name, path in paths.items()}
    for path in paths.values():
        client.post(f"{path}/approve", {"by": "simulated planner"})
    return proposals


def _with_proposal(policy: Policy, proposal: Answer | None) -> Policy:
    changes = proposal["changes"] if proposal else []
    return policy.with_settings({each["key"]: each["new"] for each in changes})


def work_shifts(client: Client, plant: SimulatedPlant) -> Iterator[list[DecisionView]]:
    """Work one shift for each step of the iteration, and give the decisions that it brought."""
    events = plant.open()
    has_shop = any(each.policy.group for each in plant.storerooms.values())
    while True:
        made = client.send_events(events)["decisions"] if events else []
        decisions = [DecisionView.model_validate(each) for each in made]
        yield decisions
        events = plant.work_shift(decisions, repair_queues(client) if has_shop else None)


def _rules_of(policy: Policy) -> str:
    inspection, ordering = policy.part.inspection, policy.part.ordering
    inspect = f"go by the {inspection.rule} rule"
    if inspection.traits.measure == "failure_chance":
        inspect = f"inspect at a {inspection.threshold:.1%} chance of failure"
    order = f"reorder at {ordering.reorder_level}"
    if ordering.traits.forecasts:
        order = f"order on the forecast, {ordering.service_level:.2%} sure to last"
    return f"{inspect}, and {order}."


def _print_fine_points(
    proposals: dict[str, Answer], later: list[DecisionView], currency: str
) -> None:
    baselines = filter(None, (each["evidence"]["baseline"] for each in proposals.values()))
    _tell(
        "Prices are illustrative. Over the best simple rule that may use the alarms too, the "
        f"service expects the new inspections to save {currency} "
        f"{sum(each['saving'] for each in baselines):,.0f} a year. Once approved, the rules say why:"
    )
    for kind in ("inspect", "reorder"):
        made = [each for each in later if each.kind == kind]
        if made:
            _tell(max(made, key=lambda each: "needed" in each.why).sentence, "  ")


def _tell(text: str, indent: str = "") -> None:
    say(fill(text, _WIDTH, initial_indent=indent, subsequent_indent=2 * indent))
