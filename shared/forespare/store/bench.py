"""Units between machines: those that await inspection, and which to install next."""

from dataclasses import dataclass
from datetime import datetime

from psycopg import Connection

from forespare.core.state import Unit
from forespare.store.engine.part_rows import to_datetime
from forespare.store.engine.part_source import UNIT, PartSource
from forespare.store.parts import read_state
from forespare.store.queries import Page, fetch_value, page_of

_BETWEEN = "\x1f"  # in a cursor; no name holds it


@dataclass(frozen=True, slots=True)
class UnitView:
    """`cycles` counts its repairs, and `units` what it has made."""

    part: str
    serial: str
    place: str | None
    storeroom: str | None
    cycles: int
    units: float
    removed: datetime | None


def count_awaiting_inspection(connection: Connection) -> int:
    query = "SELECT coalesce(sum(to_inspect), 0) FROM parts WHERE to_inspect > 0 AND active"
    return int(fetch_value(connection, query))


def awaiting_inspection(
    connection: Connection, *, limit: int = 100, cursor: str = ""
) -> Page[UnitView]:
    """List the plant's units that await inspection, by part and serial."""
    last_part, _, last_serial = cursor.partition(_BETWEEN)
    query = "SELECT part FROM parts WHERE to_inspect > 0 AND active AND part >= %s "
    found: list[tuple[str, UnitView]] = []
    for (part,) in connection.execute(query + "ORDER BY part LIMIT %s", [last_part, limit + 2]):
        found += [
            (part + _BETWEEN + serial, _view(part, serial, unit))
            for serial, unit in _units(connection, part)
            if unit.awaits_inspection and (part != last_part or serial > last_serial)
        ]
        if len(found) > limit:
            break
    return page_of(found[: limit + 1], limit)


def units_to_install(connection: Connection, part: str) -> list[UnitView]:
    """List sound units on the shelf, the most repaired or worn first, up to what is on hand."""
    on_hand = max(0, int(read_state(connection, part).books.stock.on_hand))
    sound = [(serial, unit) for serial, unit in _units(connection, part) if _is_ready(unit)]
    sound.sort(key=lambda each: (-each[1].cycles, -each[1].wear.units, -each[1].wear.age))
    return [_view(part, serial, unit) for serial, unit in sound[:on_hand]]


def find_unit(connection: Connection, part: str, serial: str | None) -> Unit | None:
    source = PartSource(part)
    source.connection = connection
    return source.records(UNIT, serial).get(serial) if serial else None


def _is_ready(unit: Unit) -> bool:
    is_out = unit.scrapped or unit.job or unit.awaits_inspection or unit.wear.worn_at is not None
    return unit.place == "shelf" and not is_out


def _units(connection: Connection, part: str) -> list[tuple[str, Unit]]:
    source = PartSource(part)
    source.connection = connection
    return sorted(source.records(UNIT, None).items())


def _view(part: str, serial: str, unit: Unit) -> UnitView:
    removed = to_datetime(unit.removed_at)
    return UnitView(part, serial, unit.place, unit.storeroom, unit.cycles, unit.wear.units, removed)
