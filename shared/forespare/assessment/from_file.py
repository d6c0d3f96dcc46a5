"""Assessing a plant from a file of events."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from forespare.assessment.files import read_proposals
from forespare.assessment.whole_plant import Assessment, assess
from forespare.core.demand_records import parsed_events, replayed_file
from forespare.core.state import NEVER
from forespare.errors import InputError
from forespare.plant import Plant


def assess_file(plant: Plant, path: Path, as_of: datetime | None) -> Assessment:
    """`as_of` is that of the plant's own history. Without it, the report ends with the events.

    An earlier report on that history has the stock and set-up's assumptions, and saves a replay.
    """
    earlier = None
    if plant.report and as_of:
        with suppress(InputError, OSError):
            earlier = read_proposals(plant.sources[0].parent / plant.report.proposals)
    if earlier and as_of and earlier.as_of == plant.site.calendar.day(as_of.timestamp()):
        events = parsed_events(path)
        return assess(plant, events, as_of, stock=earlier.stock, assumptions=earlier.assumptions)
    replay = replayed_file(path, plant)
    latest = max((part.state.latest for part in replay.live_parts.values()), default=NEVER)
    if as_of is None and latest == NEVER:
        raise InputError(f"{path}: it holds no events.")
    stock = {
        name: (now.on_hand, now.on_order - now.suggested - now.waiting)
        for name, now in replay.parts.items()
        if replay.live_parts[name].state.books.stock.counted_at > NEVER
    }
    as_of = as_of or datetime.fromtimestamp(latest, UTC)
    return assess(plant, parsed_events(path), as_of, stock=stock)
