"""What the rows of an import say together that is seldom meant."""

from collections.abc import Iterable, Iterator, Sequence

from forespare.events.near_misses import KnownNames
from forespare.importing.drafts import Drafted

_MOST_NAMED = 5


def slips_among(used: Sequence[Drafted]) -> list[str]:
    return [*_first_few(_colliding_items(used)), *_first_few(_respelt_parts(used))]


def _colliding_items(used: Sequence[Drafted]) -> Iterator[str]:
    first_rows: dict[tuple[object, ...], int] = {}
    for each in used:
        for draft in each.drafts:
            if draft.whole_order is None:
                continue
            place = (each.table, draft.part, draft.whole_order)
            if (first := first_rows.setdefault(place, each.row.line)) != each.row.line:
                yield (
                    f"{each.table.name}, rows {first} and {each.row.line}: both place order "
                    f"{draft.whole_order} for {draft.part}, so one quantity replaces the other. "
                    "If they are items of the order, map the item's column to data.line."
                )


def _respelt_parts(used: Sequence[Drafted]) -> Iterator[str]:
    known, seen = KnownNames(), set()
    for each in used:
        for draft in each.drafts:
            if draft.part in seen:
                continue
            if others := known.respelt(draft.part):
                yield (
                    f"{each.table.name}, row {each.row.line}: '{draft.part}' counts as a part of "
                    f"its own. Did you mean '{others[0]}'?"
                )
            seen.add(draft.part)
            known.add(draft.part)


def _first_few(notes: Iterable[str]) -> list[str]:
    every = list(notes)
    more = len(every) - _MOST_NAMED
    return [*every[:_MOST_NAMED], f"And {more:,} more like these."] if more > 0 else every
