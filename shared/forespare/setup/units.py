"""What each part is counted in, and how much its other units hold."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from forespare.errors import InputError, some_of
from forespare.plant.amounts import MAX_DECIMALS
from forespare.plant.part import MEASURES, PIECES
from forespare.setup.groups import TableGroup
from forespare.setup.questions import Interview, plain_number
from forespare.setup.roles import plain

SKIP = "skip"
_SIZES: tuple[dict[str, float], ...] = (
    {"pc pcs pce piece pieces ea each st stk stck stuck stuks u un unit units nos pz": 1}
    | {"dozen dozens dz dtz": 12},
    {"l lt ltr liter liters litre litres": 1, "ml": 0.001, "m3": 1000},
    {"m mtr meter meters metre metres": 1, "mm": 0.001, "cm": 0.01, "km": 1000}
    | {"ft foot feet": 0.3048},
    {"kg kgs kilogram": 1, "g gram": 0.001, "t to": 1000, "lb lbs": 0.45359237},
    {"set sets satz": 1},
)
_STANDARD = {
    plain(name): (family, size)
    for family, sizes in enumerate(_SIZES)
    for names, size in sizes.items()
    for name in names.split()
}
_QUANTITIES = (
    *("on_hand", "in_inspection", "on_order", "reorder_level", "order_up_to", "order_quantity"),
    *("quantity", "quantity_in", "quantity_out", "open", "ordered", "received"),
)
_MOST_ASKED = 10
"""Of the units that only old movements are in. The rows of the others are set aside."""


@dataclass(slots=True)
class Units:
    own: dict[str, str] = field(default_factory=dict)
    """By part."""
    sizes: dict[str, dict[str, float]] = field(default_factory=dict)
    """By part, how many of its own unit each other one holds."""
    fractional: set[str] = field(default_factory=set)
    """The parts that are measured out."""
    fractional_units: set[str] = field(default_factory=set)

    def decimals(self, part: str) -> int:
        return MAX_DECIMALS if part in self.fractional else 0


def work_out_units(
    groups: Sequence[TableGroup], parts: Collection[str], interview: Interview
) -> Units:
    lists = [each for each in groups if each.kind == "parts"]
    listed = (zip(each.parts(), each.cells("unit"), strict=True) for each in lists)
    units = Units({part: unit for rows in listed for part, unit in rows if part and unit})
    others = [each for each in groups if each.kind != "parts" and each.column("unit")]
    if not units.own:
        units.own = _units_from_rows(others, interview)
    packs = _packs(groups)
    unknown: dict[tuple[str, str], TableGroup] = {}
    for group in (*lists, *others):
        for part, unit in sorted(set(zip(group.parts(), group.cells("unit"), strict=True))):
            own = units.own.setdefault(part, unit) if unit and part in parts else None
            if own is None or _is_same(unit, own):
                continue
            if size := packs.get((part, unit)) or _standard_size(unit, own):
                units.sizes.setdefault(part, {})[unit] = size
            elif group.kind != "movements" or (part, unit) not in unknown:
                unknown[part, unit] = group
    _ask_for_sizes(unknown, units, interview)
    _find_fractions(groups, units)
    return units


def _units_from_rows(groups: Sequence[TableGroup], interview: Interview) -> dict[str, str]:
    """Where the parts list names no units, they matter only if a part comes in several."""
    seen = defaultdict[str, Counter[str]](Counter)
    for group in sorted(groups, key=lambda each: each.kind != "movements"):
        for part, unit in zip(group.parts(), group.cells("unit"), strict=True):
            if unit:
                seen[part][unit] += 1
    own = {part: counts.most_common(1)[0][0] for part, counts in seen.items()}
    if all(_is_same(unit, own[part]) for part, counts in seen.items() for unit in counts):
        for group in groups:
            packs = sorted(each for each in group.counts("unit") if plain(each) not in _STANDARD)
            if packs and group.kind == "orders":
                interview.notes.append(
                    f"The parts list names no units, so orders in {some_of(packs)} are taken to be "
                    "in the unit of the stock. If they are packs, add the units to that list."
                )
            group.drop("unit")
        return {}
    return own


def _packs(groups: Sequence[TableGroup]) -> dict[tuple[str, str], float]:
    """A movement with its quantity in two units shows how much a pack holds."""
    found = {}
    for group in (each for each in groups if each.column("entry_unit")):
        sizes = zip(group.numbers("quantity"), group.numbers("entry_quantity"), strict=True)
        for part, unit, (own, packs) in zip(
            group.parts(), group.cells("entry_unit"), sizes, strict=True
        ):
            if own and packs:
                found[part, unit] = round(abs(own / packs), 6)
    return found


def _is_same(unit: str, own: str) -> bool:
    return unit.casefold() == own.casefold() or {unit.upper(), own.upper()} <= PIECES


def _standard_size(unit: str, own: str) -> float | None:
    one, other = (_STANDARD.get(plain(each.replace("(s)", ""))) for each in (unit, own))
    return one[1] / other[1] if one and other and one[0] == other[0] else None


def _size(answer: str) -> float | None:
    if answer.casefold() == SKIP:
        return None
    if not 0 < (size := plain_number(answer)) <= 1e9:
        raise InputError(f"give a number above 0, or '{SKIP}'.")
    return size


def _ask_for_sizes(
    unknown: dict[tuple[str, str], TableGroup], units: Units, interview: Interview
) -> None:
    """Stock and open orders need an answer. Old movements can do without."""
    for place, ((part, unit), group) in enumerate(unknown.items()):
        id = f"unit.{part}.{unit}"
        if group.kind == "movements" and place >= _MOST_ASKED and id not in interview.answers:
            continue
        answer = interview.ask(
            id,
            f"{group.name} has {part} in {unit}. How many {units.own[part]} is one {unit}? "
            f"With '{SKIP}', those rows are set aside.",
            default=SKIP if group.kind == "movements" else None,
            check=_size,
        )
        if answer and (size := _size(answer)):
            units.sizes.setdefault(part, {})[unit] = size


def _find_fractions(groups: Sequence[TableGroup], units: Units) -> None:
    for group in (each for each in groups if each.kind != "scores"):
        for role in filter(group.column, _QUANTITIES):
            rows = zip(group.parts(), group.cells("unit"), group.numbers(role), strict=True)
            for part, unit, quantity in set(rows):
                size = units.sizes.get(part, {}).get(unit, 1)
                if quantity and round(quantity * size, 6) % 1:
                    units.fractional.add(part)
    for unit in set(units.own.values()):
        if unit.upper() in MEASURES or _STANDARD.get(plain(unit), (0,))[0] in (1, 2, 3):
            units.fractional_units.add(unit)
    units.fractional |= {part for part, unit in units.own.items() if unit in units.fractional_units}
