"""One simulated run as the events that a plant would send."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from forespare.errors import InputError
from forespare.events.parsing import make_event
from forespare.models.simulation.costs import yearly_figures
from forespare.models.simulation.kernel import simulate_runs
from forespare.models.simulation.records import TALLY, Array, Ending, LogKind, Run
from forespare.models.simulation.scenario import Conditions, scenario_of
from forespare.plant.durations import Span
from forespare.plant.policy import Policy

MAX_TRACED_MACHINE_SHIFTS = 1_000_000
_REASONS = {Ending.WORN: "worn", Ending.FAILED: "failed", Ending.DISCARDED: "preventive"}
_LINES_PER_MACHINE_SHIFT = 4

Line = tuple[int, int, int, int]


@dataclass(frozen=True, slots=True)
class Trace:
    """`events` are JSON, in order of time, between a first and a last stock count."""

    events: list[bytes]
    schedule: Array
    """By shift, with the `position` and `expected_ok` of its review."""
    per_year: dict[str, float]


def trace(
    policy: Policy,
    seed: int = 1,
    conditions: Conditions | None = None,
    source: str = "/simulated",
) -> Trace:
    """The first run of `simulate` with this seed, from shift 1 of the plant's calendar."""
    scenario = scenario_of(policy, conditions or Conditions())
    if (size := scenario.machines * scenario.shifts) > MAX_TRACED_MACHINE_SHIFTS:
        raise InputError(
            f"A trace of {size:,} machine-shifts is past the limit of "
            f"{MAX_TRACED_MACHINE_SHIFTS:,}. Lower --years."
        )
    run = scenario.new_run(log_lines=_LINES_PER_MACHINE_SHIFT * (size + scenario.shifts))
    tallies = np.zeros(1, TALLY)
    simulate_runs(run, seed, 0, tallies)
    lines: list[Line] = sorted(run.log[: run.books["logged"]].tolist())
    events = [
        make_event(kind, policy.name, time, data, source=source, id=f"{policy.name:.150}-{number}")
        for number, (time, kind, data) in enumerate(_history(policy, run, lines), start=1)
    ]
    per_year = {name: float(runs[0]) for name, runs in yearly_figures(scenario, tallies).items()}
    return Trace(events, run.schedule, per_year)


def _history(
    policy: Policy, run: Run, lines: list[Line]
) -> Iterator[tuple[float, str, dict[str, object]]]:
    books, shifts = run.books, int(run.settings["shifts"])
    first_stock = int(run.settings["first_stock"])
    yield policy.working.start_of(1), "stock.counted", {"on_hand": first_stock}
    arriving: dict[int, list[dict[str, object]]] = defaultdict(list)
    for line in lines:
        shift, log_kind, _, amount = line
        time = _time(policy, shift, log_kind)
        if log_kind == LogKind.RECEIVED:
            yield from ((time, "order.received", order) for order in arriving.pop(shift))
        elif log_kind != LogKind.REVIEWED:
            yield time, *_event(line)
        elif amount:
            arrival = int(run.timetable.delivery[shift])
            order: dict[str, object] = {"order": f"PO-{shift}", "quantity": amount}
            arriving[arrival].append(order)
            due = datetime.fromtimestamp(policy.working.start_of(arrival + 1), UTC)
            yield time, "order.placed", order | {"due": due}
    last_stock = int(books["new"] + books["returned"] - books["reused"])
    yield _time(policy, shifts, max(LogKind)), "stock.counted", {"on_hand": last_stock}


def _time(policy: Policy, shift: int, log_kind: int) -> float:
    """Predictions come before the shift's review; all else follows it, in the model's order."""
    site = policy.plant
    start, end = policy.working.start_of(shift), policy.working.end_of(shift)
    half_shift = site.calendar.seconds(Span(0.5, "shifts"))
    delay = min(site.calendar.seconds(site.review_delay), half_shift, end - start)
    if log_kind == LogKind.PREDICTED:
        return start + delay / 3
    return start + delay + (end - start - delay) * log_kind / len(LogKind)


def _event(line: Line) -> tuple[str, dict[str, object]]:
    _, log_kind, index, amount = line
    machine = f"M{index + 1}"
    match log_kind:
        case LogKind.PREDICTED:
            return "prediction.made", {"machine": machine, "fails": bool(amount)}
        case LogKind.ISSUED:
            return "stock.issued", {"quantity": amount}
        case LogKind.SENT:
            return "repair.started", {"quantity": amount}
        case LogKind.RETURNED:
            return "repair.finished", {"quantity": amount}
        case LogKind.INSTALLED:
            return "part.installed", {"machine": machine}
        case LogKind.INSPECTED:
            return "part.inspected", {"machine": machine, "result": "worn" if amount else "ok"}
        case _:
            to = "repair" if log_kind == LogKind.TO_REPAIR else "scrap"
            reason = _REASONS[Ending(amount)]
            return "part.removed", {"machine": machine, "reason": reason, "to": to}
