"""What the rows of an import say together that is seldom meant."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from forespare.events.near_misses import KnownNames
from forespare.importing.drafts import Draft, Drafted
from forespare.importing.known_plant import KnownPlant
from forespare.importing.snapshots import Snapshot

_MOST_NAMED = 5


def slips_among(used: Sequence[Drafted], known: KnownPlant) -> list[str]:
    kinds = (_collisions(used), _respelt_parts(used, known), _remaining_lives(used, known))
    return [note for kind in kinds for note in _first_few(kind)]


def foreign_parts(snapshots: Sequence[Snapshot], known: KnownPlant) -> Iterator[str]:
    for snapshot in snapshots:
        if foreign := sorted(filter(known.lacks, snapshot.parts)):
            yield (
                f"{snapshot.file}: {len(foreign):,} part(s) are not in the plant file and are left "
                f"out, such as {', '.join(foreign[:_MOST_NAMED])}."
            )


def _collisions(used: Sequence[Drafted]) -> Iterator[str]:
    """Rows of which only the last will stand."""
    first_rows: dict[tuple[object, ...], int] = {}
    for each, draft in ((row, draft) for row in used for draft in row.drafts):
        if draft.whole_order is not None:
            key: tuple[object, ...] = (draft.part, draft.whole_order)
            slip = (
                f"place order {draft.whole_order} for {draft.part}, so one quantity replaces the "
                "other. If they are items of the order, map the item's column to data.line."
            )
        elif draft.rule.type == "stock.counted":
            key = draft.occasion
            slip = (
                f"count {draft.part} at one time, so one count replaces the other. If they are of "
                "different storerooms, map that column to data.storeroom, or read a stock_list."
            )
        else:
            continue
        if (first := first_rows.setdefault((each.table, *key), each.row.line)) != each.row.line:
            yield f"{each.table.name}, rows {first} and {each.row.line}: both {slip}"


def _respelt_parts(used: Sequence[Drafted], known: KnownPlant) -> Iterator[str]:
    names, seen = KnownNames(), set()
    for each in used:
        for draft in each.drafts:
            if (part := known.resolve(draft.part)) in seen:
                continue
            if others := names.respelt(part):
                yield (
                    f"{each.table.name}, row {each.row.line}: '{part}' counts as a part of "
                    f"its own. Did you mean '{others[0]}'?"
                )
            seen.add(part)
            names.add(part)


def _remaining_lives(used: Sequence[Drafted], known: KnownPlant) -> Iterator[str]:
    """Question scores that are mostly above 1, and count down or are nearly all alarms."""
    series: dict[tuple[str, str], list[Draft]] = defaultdict(list)
    for each in used:
        for draft in each.drafts:
            if draft.score is not None:
                series[each.table.name, draft.part].append(draft)
    for (table, name), drafts in series.items():
        part = known.plant.parts.get(known.resolve(name)) if known.plant else None
        if part and part.inspection.model:  # it has learned which way the score points
            continue
        if 2 * sum(draft.score > 1 for draft in drafts) <= len(drafts):
            continue
        is_cut_as_chance = part is None or part.score_threshold <= 1
        if is_cut_as_chance or _counts_down(drafts):
            yield (
                f"{table}: the scores of {name} go up to {max(each.score for each in drafts):g}"
                f"{' and count down' if _counts_down(drafts) else ''}, and a high score is read as "
                "a high risk. If they are a remaining life, map the column to data.remaining_life "
                'with its unit, as in "{Column} days". If they are a risk, check '
                "predictor.threshold."
            )


def _counts_down(drafts: Sequence[Draft]) -> bool:
    """Whether scores are mostly lower than they were a few predictions before."""
    by_place = defaultdict(list)
    for draft in sorted(drafts, key=attrgetter("time")):
        by_place[draft.place].append(draft.score)
    steps = [
        later - earlier
        for scores in by_place.values()
        for earlier, later in zip(scores, scores[1 + min(len(scores) // 8, 9) :], strict=False)
    ]
    falls, rises = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    return falls >= 5 and falls > 1.5 * rises


def _first_few(notes: Iterable[str]) -> list[str]:
    every = list(notes)
    more = len(every) - _MOST_NAMED
    return [*every[:_MOST_NAMED], f"And {more:,} more like these."] if more > 0 else every
