"""Of which day a list of stock or orders is, and which of several is today's."""

from collections.abc import Sequence
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from forespare.errors import InputError
from forespare.importing.as_of import as_instant, refuse_future
from forespare.importing.snapshots import date_in_title, saved_at
from forespare.setup.groups import TableGroup
from forespare.setup.questions import Interview
from forespare.setup.recognition import Recognised

_STALE_DAYS = 31


def _listed_on(table: Recognised) -> datetime | None:
    source = table.source
    return date_in_title(source.file, source.table, source.options.dates)


def choose_latest(tables: Sequence[Recognised], what: str, interview: Interview) -> Recognised:
    """Of several lists of the same thing, give today's."""
    dates = {each: _listed_on(each) for each in tables}
    newest = sorted(tables, key=lambda each: str(dates[each]), reverse=True)
    is_clear = all(dates.values()) and dates[newest[0]] != dates[newest[1]]
    answer = interview.ask(
        f"list:{min(each.source.id for each in tables)}",
        f"Several tables list {what}. Which is today's? If each is only a piece, join them first.",
        {each.source.id: f"{len(each.source.table.rows):,} rows" for each in tables},
        default=newest[0].source.id if is_clear else None,
        why="It has the latest date." if is_clear else "",
        is_asked=False,
    )
    return next((each for each in tables if each.source.id == answer), newest[0])


def keep_latest(groups: Sequence[TableGroup], what: str, interview: Interview) -> None:
    """Of several lists of the same thing, leave out all but today's."""
    if len(tables := [table for group in groups for table in group.tables]) > 1:
        latest = choose_latest(tables, what, interview)
        for group in groups:
            group.discard(f"{latest.source.id} is today's list.", but=latest)


def date_lists(
    groups: Sequence[TableGroup],
    zone: ZoneInfo,
    now: datetime,
    asked: date | None,
    interview: Interview,
) -> dict[TableGroup, datetime]:
    """Say when each list was true. Movements after that change the stock; earlier ones are in it.

    An undated list goes by a dated one, or else by the last day of which any table tells: if the
    files were exported together, nothing has moved since.
    """
    today = now.astimezone(zone).date()
    lists = [each for each in groups if {"stock_list", "order_list"} & each.rule.keys()]
    titled = {each: _listed_on(each.tables[0]) for each in lists}
    dated = next((titled[each] for each in lists if titled[each] and each.kind == "parts"), None)
    dated = dated or max(filter(None, titled.values()), default=None)

    def last_day(kinds: Sequence[str], role: str) -> date | None:
        days = {t.date() for each in groups if each.kind in kinds for t in each.moments(role) if t}
        return max((day for day in days if day <= today), default=None)

    moved = last_day(("movements", "work_orders"), "date")
    active = max(filter(None, (moved, last_day(("orders",), "ordered_on"))), default=None)
    saved = max(saved_at(source.file, now) for each in groups for source in each.sources)
    likely: date = dated or (active if moved else None) or saved.astimezone(zone).date()
    day = likely.date() if isinstance(likely, datetime) else likely
    behind = (moved - day).days if moved else 0
    why = "A title, or the name of a file or folder, says so."
    if not dated:
        why = "It is the last day in the history." if moved else "The files were saved then."
    if behind > 0:
        why += f" The history goes on until {moved}; what is later is added to the lists' figures."
    is_doubtful = behind > _STALE_DAYS or day > today
    default = None if is_doubtful else str(likely).removesuffix(" 00:00:00")
    answer = interview.ask(
        "as_of",
        "Of which day are the stock and the open orders?",
        default=str(asked).removesuffix(" 00:00:00") if asked else default,
        why="" if asked else f"{why} That would be {day}." if is_doubtful else why,
        is_asked=behind > 0 and not asked,
        check=_parse_day,
    )
    found = {}
    for group in (lists or [e for e in groups if e.kind == "parts"]) if answer else ():
        own = titled.get(group) if answer == default and not asked else None
        own_saving = saved_at(group.sources[0].file, now)
        when = as_instant(own or _parse_day(answer or ""), own_saving, zone)
        if when.date() == today:
            when = min(when, now.astimezone(zone))
        try:
            refuse_future(when, now, group.name)
        except InputError as error:
            interview.problems.append(f"{error} Check the date and the time zone.")
        found[group] = when.replace(microsecond=0)
    return found


def _parse_day(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r:.40} is not a date such as 2026-01-31.") from None
    if not 1990 <= moment.year < 2200:
        raise InputError(f"the year {moment.year} cannot be right.")
    return moment if moment.time() != time() else moment.replace(tzinfo=None)
