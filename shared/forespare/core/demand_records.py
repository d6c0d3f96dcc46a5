"""What each part's events say of its demand and deliveries, for planning its stock."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from forespare.core.call_offs import call_offs
from forespare.core.measures import in_own_unit_if_possible
from forespare.core.replay import Replay
from forespare.errors import InputError
from forespare.events.files import read_events
from forespare.events.parsing import parse_event
from forespare.events.types import OWN_SOURCE, Event
from forespare.models.spares.plant_study import DemandRecord
from forespare.models.standing_events import Fact, in_order_once, net_demands, standing
from forespare.plant import Plant, Policy
from forespare.plant.durations import DAY


def demand_record(
    part: str,
    policy: Policy | None,
    events: Iterable[tuple[Event, float]],
    last: float | None,
    stock: tuple[float, float] = (0, 0),
) -> DemandRecord:
    """`events` are the facts that stand, each with its time. `stock` is on hand and on order."""
    facts = (
        Fact.of(in_own_unit_if_possible(policy.part, event) if policy else event, time)
        for event, time in events
    )
    return record_of_facts(part, policy, facts, last, stock)


def record_of_facts(
    part: str,
    policy: Policy | None,
    facts: Iterable[Fact],
    last: float | None,
    stock: tuple[float, float],
) -> DemandRecord:
    """Like `demand_record`, for facts whose quantities are in the part's own unit."""
    facts = in_order_once(facts)
    demands, orders = net_demands(facts), call_offs(facts)
    counts = [fact.time for fact in facts if fact.kind == "stock.counted"]
    return DemandRecord(
        part,
        policy,
        *stock,
        first=min(counts[:1] + [time for time, _ in demands[:1]], default=None),
        last=last,
        demands=demands,
        deliveries=[(o.deliveries[-1][0], o.lead_time / DAY) for o in orders if o.deliveries],
        open_since=[o.start for o in orders if not (o.deliveries or o.is_cancelled)],
    )


def records_in_file(path: Path, plant: Plant | None) -> list[DemandRecord]:
    """Read a file of events. With a plant, it is also replayed for the stock at its end."""
    by_part: dict[str, list[tuple[Event, float]]] = defaultdict(list)
    for event in standing(parsed_events(path), lambda each: each if each.role == "fact" else None):
        if not event.source.startswith(OWN_SOURCE):
            name = plant.resolve(event.subject) if plant else event.subject
            by_part[name].append((event, event.time.timestamp()))
    last = max((time for events in by_part.values() for _, time in events), default=None)
    if plant is None:
        return [demand_record(name, None, events, last) for name, events in by_part.items()]
    replay = replayed_file(path, plant)
    return [
        demand_record(
            name,
            plant.policy(name),
            by_part[name],
            last,
            (now.on_hand, now.on_order - now.suggested - now.waiting),
        )
        for name, now in replay.parts.items()
    ]


def replayed_file(path: Path, plant: Plant) -> Replay:
    """Replay a file of events, all of which the plant must accept."""
    replay = Replay(plant)
    replay.feed(read_events(path), str(path))
    if replay.rejected:
        first, count = replay.rejected[0], len(replay.rejected)
        raise InputError(
            f"{path}, line {first.line}: {first.reason} The plant refuses {count:,} of the "
            "events, and `forespare replay` lists them."
        )
    return replay


def parsed_events(path: Path) -> Iterable[Event]:
    for line, body in read_events(path):
        try:
            yield parse_event(body)
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
