"""Reading a demand history: from a column per period, or from a row per demand."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC

import numpy as np

from forespare.errors import InputError, some_of
from forespare.models.arrays import Floats
from forespare.models.spares.columns import UNKNOWN, Sheet, amount
from forespare.models.spares.history import (
    MAX_MONTHS,
    History,
    Issue,
    check_held_out,
    dated_history,
    less_returns,
)
from forespare.models.spares.months import in_months, month_name, parse_month
from forespare.models.spares.settings import Demand
from forespare.plant.durations import DAYS_PER_MONTH
from forespare.tables import Row

MAX_UNITS = 1e9
_BLANK = np.inf
_NEGATIVE = "most quantities are negative, so those are taken as the issues."
_UNLIKELY_ROWS = 20
"""A gap is suspect if the rest of the table would have had this many rows in it."""

Naming = Callable[[str], str]


def part_naming(listed: Sequence[str]) -> Naming:
    """Find a history's part numbers in a list that spells them with other padding or case."""

    def bare(name: str) -> str:
        return name.lstrip("0") if name.isdigit() else name.casefold()

    exact, alike = set(listed), defaultdict(list)
    for name in listed:
        alike[bare(name)].append(name)

    def named(name: str) -> str:
        found = () if name in exact else alike.get(bare(name), ())
        return found[0] if len(found) == 1 else name

    return named


def read_history(sheet: Sheet, settings: Demand, held_out: int, named: Naming = str) -> History:
    if not sheet.periods.starts:
        return _logged(sheet, settings, held_out, named)
    if sheet.periods.days:
        return _by_week_or_day(sheet, settings, held_out, named)
    return _by_month(sheet, settings, held_out, named)


def month_of(sheet: Sheet, row: Row) -> int:
    return int(_time_of(sheet, row)[0])


def _time_of(sheet: Sheet, row: Row) -> tuple[float, bool]:
    """In months, and whether the row gives a day."""
    column = sheet.headers["date"]
    text = row.text(column)
    # A full date goes to the table reader, which knows whether the day comes first.
    if sum(map(str.isdigit, text)) <= 6 and sum(map(text.count, "-/. ")) <= 1:
        month = parse_month(text)
        if month is not None:
            return month, False
    return in_months(row.moment(column, UTC)), True


def _by_month(sheet: Sheet, settings: Demand, held_out: int, named: Naming) -> History:
    columns = {int(month): column for column, month in sheet.periods.starts.items()}
    months = month_span(sheet.table.name, min(columns), max(columns), settings)
    for month in months:
        if month not in columns:
            raise InputError(f"{sheet.table.name}: there is no column for {month_name(month)}.")
    check_held_out(sheet.table.name, months, held_out)
    planning = len(months) - held_out
    units, notes = _cells(sheet, [columns[month] for month in months], planning, named)
    for series in units.values():
        if (series < 0).any():
            net = less_returns(list(enumerate(np.nan_to_num(series).tolist())), planning)
            series *= 0
            for time, quantity in net:
                series[int(time)] = quantity
    return History(months, units, held_out, notes=notes)


def _by_week_or_day(sheet: Sheet, settings: Demand, held_out: int, named: Naming) -> History:
    """A period's total counts as one issue in its middle."""
    columns = sorted(sheet.periods.starts, key=sheet.periods.starts.__getitem__)
    length = (sheet.periods.days or 1) / DAYS_PER_MONTH
    times = np.array([sheet.periods.starts[column] + length / 2 for column in columns])
    months = month_span(sheet.table.name, int(times[0]), int(times[-1]), settings)
    planning = int(np.count_nonzero(times < months.stop - held_out))
    units, notes = _cells(sheet, columns, planning, named)
    issues = {
        name: [(time, each) for time, each in zip(times, series, strict=True) if abs(each) > 0]
        for name, series in units.items()
    }
    history = dated_history(sheet.table.name, months, issues, held_out)
    edges = np.arange(months.start, months.stop + 1)
    coverage = np.histogram(times, edges)[0] * length
    if sheet.periods.days == 1:  # days without a column, such as Sundays, had no demand
        coverage = np.diff(edges.clip(times[0] - length / 2, times[-1] + length / 2))
    for name, series in units.items():
        history.units[name][np.histogram(times[np.isnan(series)], edges)[0] > 0] = np.nan
    return replace(history, coverage=coverage, notes=notes)


def _cells(
    sheet: Sheet, columns: Sequence[str], planning: int, named: Naming
) -> tuple[dict[str, Floats], list[str]]:
    """Each part's cells, with NaN where nothing is known, and notes on those.

    Blanks before a part's first figure mean that it is new, unless the table has no zeros and
    leaves other cells blank too, as a pivot table does.
    """
    places = [sheet.table.index(column) for column in columns]
    cells = np.zeros((len(sheet.table.rows), len(columns)))
    for series, row in zip(cells, sheet.table.rows, strict=True):
        for at, place in enumerate(places):
            # Nine cells in ten are a plain zero; passing them over makes reading far quicker.
            if place >= len(row.cells) or row.cells[place] != "0":
                series[at] = _cell(row, columns[at])
    blank = cells == _BLANK
    leading = np.logical_and.accumulate(blank, axis=1)
    leading &= ~blank[:, :planning].all(axis=1, keepdims=True)
    if (blank & ~leading)[:, :planning].any() and not (cells[:, :planning] == 0).any():
        leading[:] = False
    names = [named(row.text(sheet.headers["part"])) for row in sheet.table.rows]
    remarks = {
        "Blank at first, so taken as new and judged from their first figure on": leading[:, 0],
        "Periods marked NA are left out, not taken as 0": np.isnan(cells).any(axis=1),
    }
    notes = [
        f"{remark}: {some_of([names[at] for at in np.flatnonzero(rows)])}."
        for remark, rows in remarks.items()
        if rows.any()
    ]
    cells[blank] = 0
    if np.sign(cells[~np.isnan(cells)]).sum() < 0:
        notes.append(f"{sheet.table.name}: {_NEGATIVE}")
        cells = 0 - cells
    cells[leading] = np.nan
    units: dict[str, Floats] = {}
    for name, series in zip(names, cells, strict=True):
        if name in units:
            both = np.array([units[name], series])
            series[:] = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, axis=0))
        units[name] = series
    return units, notes


def _cell(row: Row, column: str) -> float:
    text = row.cell(column).lower()
    if text in UNKNOWN or text == "nan":
        return np.nan
    if text in ("", "-"):
        return 0.0 if text else _BLANK
    return amount(row, column, MAX_UNITS, -MAX_UNITS)


def _logged(sheet: Sheet, settings: Demand, held_out: int, named: Naming) -> History:
    sheet.need("date")
    rows, name = sheet.table.rows, sheet.table.name
    times, has_day = zip(*(_time_of(sheet, row) for row in rows), strict=True)
    notes = list(_stray_dates(sheet, times, settings))
    months = month_span(name, int(min(times)), int(max(times)), settings)
    issues: dict[str, list[Issue]] = defaultdict(list)
    for row, time in zip(rows, times, strict=True):
        if int(time) in months:
            quantity = 1.0
            if "quantity" in sheet.headers:
                quantity = sheet.number(row, "quantity", MAX_UNITS, -MAX_UNITS)
            issues[named(row.text(sheet.headers["part"]))].append((time, quantity))
    if sum(np.sign(quantity) for listed in issues.values() for _, quantity in listed) < 0:
        notes.append(f"{name}: {_NEGATIVE}")
        issues = {part: [(t, -q) for t, q in listed] for part, listed in issues.items()}
    history = replace(dated_history(name, months, issues, held_out), notes=notes)
    # Monthly totals are often dated on one day of the month, which says nothing of when.
    is_dated = all(has_day) and any(1.5 / 31 < time % 1 < 26.5 / 31 for time in times)
    return history if is_dated else replace(history, issues=None)


def _stray_dates(sheet: Sheet, times: Sequence[float], settings: Demand) -> Iterator[str]:
    """A mistyped year would stretch the history, and so thin out every part's demand."""
    order = np.argsort(times, kind="stable")
    ordered = np.array(times)[order]
    few = max(1, len(times) // 20)
    for key, rows, months in (
        ("first_month", order, ordered),
        ("last_month", order[::-1], -ordered[::-1]),
    ):
        if len(times) < 4 or getattr(settings, key):
            continue
        at = int(np.diff(months[: few + 1]).argmax())
        gap, rest = months[at + 1] - months[at], months[at + 1 :]
        if gap >= 6 and gap * rest.size / (rest[-1] - rest[0] + 1) >= _UNLIKELY_ROWS:
            row, column = sheet.table.rows[rows[at]], sheet.headers["date"]
            error = row.error(
                column,
                f"'{row.text(column)}' lies {gap:.0f} months from the other rows. Correct it, or "
                f"say what the history covers with --set demand.{key}=YYYY-MM.",
            )
            if gap >= 24:
                raise error
            yield str(error)


def month_span(name: str, first: int, last: int, settings: Demand) -> range:
    first = _stated("first_month", settings.first_month, first)
    last = _stated("last_month", settings.last_month, last)
    if not 0 <= last - first < MAX_MONTHS:
        raise InputError(
            f"{name}: a history from {month_name(first)} to {month_name(last)} must "
            f"be 1 to {MAX_MONTHS} months long. Check its dates, or set demand.first_month and "
            "demand.last_month."
        )
    return range(first, last + 1)


def _stated(key: str, text: str | None, otherwise: int) -> int:
    month = otherwise if text is None else parse_month(text)
    if month is None:
        raise InputError(f"demand.{key}: '{text}' is not a month, such as 2024-12.")
    return month
