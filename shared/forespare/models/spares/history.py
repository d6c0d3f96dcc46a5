"""Demand by part and month, from a wide table or from one row per demand."""

from dataclasses import dataclass
from datetime import UTC

import numpy as np

from forespare.errors import InputError
from forespare.models.arrays import Floats
from forespare.models.spares.columns import Sheet, amount
from forespare.models.spares.months import month_name, month_number, parse_month
from forespare.models.spares.settings import Demand
from forespare.tables import Row

MAX_MONTHS = 480
MAX_UNITS = 1e9
LEAST_PLANNING_MONTHS = 3


@dataclass(frozen=True, slots=True)
class History:
    """Units in each of `months`, by part. The last `held_out` months are for the backtest only."""

    months: range
    units: dict[str, Floats]
    held_out: int

    @property
    def planning_months(self) -> range:
        return self.months[: len(self.months) - self.held_out]

    def whole(self, part: str) -> Floats:
        return self.units[part] if part in self.units else np.zeros(len(self.months))

    def for_planning(self, part: str) -> Floats:
        return self.whole(part)[: len(self.planning_months)]


def read_history(sheet: Sheet, settings: Demand, held_out: int) -> History:
    months, units = _wide(sheet, settings) if sheet.months else _logged(sheet, settings)
    if held_out and len(months) - held_out < LEAST_PLANNING_MONTHS:
        raise InputError(
            f"{sheet.table.name}: holding out {held_out} of its {len(months)} months leaves "
            f"fewer than {LEAST_PLANNING_MONTHS} to plan on."
        )
    return History(months, units, held_out)


def month_of(sheet: Sheet, row: Row) -> int:
    column = sheet.headers["date"]
    text = row.text(column)
    # A full date goes to the table reader, which knows whether the day comes first.
    if sum(map(str.isdigit, text)) <= 6 and sum(map(text.count, "-/. ")) <= 1:
        month = parse_month(text)
        if month is not None:
            return month
    moment = row.moment(column, UTC)
    return month_number(moment.year, moment.month)


def _wide(sheet: Sheet, settings: Demand) -> tuple[range, dict[str, Floats]]:
    months = _span(sheet, min(sheet.months), max(sheet.months), settings)
    for month in months:
        if month not in sheet.months:
            raise InputError(f"{sheet.table.name}: there is no column for {month_name(month)}.")
    places = [sheet.table.index(sheet.months[month]) for month in months]
    units: dict[str, Floats] = {}
    for row in sheet.table.rows:
        series = units.setdefault(row.text(sheet.headers["part"]), np.zeros(len(months)))
        for month, place in zip(months, places, strict=True):
            # Nine cells in ten are a plain zero; passing them over makes reading far quicker.
            if place < len(row.cells) and row.cells[place] != "0":
                column = sheet.months[month]
                if not row.blank(column):
                    series[month - months.start] += amount(row, column, MAX_UNITS)
    return months, units


def _logged(sheet: Sheet, settings: Demand) -> tuple[range, dict[str, Floats]]:
    sheet.need("date")
    rows, quantity = sheet.table.rows, sheet.headers.get("quantity")
    dates = [month_of(sheet, row) for row in rows]
    months = _span(sheet, min(dates), max(dates), settings)
    units: dict[str, Floats] = {}
    for row, month in zip(rows, dates, strict=True):
        if month in months:
            series = units.setdefault(row.text(sheet.headers["part"]), np.zeros(len(months)))
            series[month - months.start] += amount(row, quantity, MAX_UNITS) if quantity else 1
    return months, units


def _span(sheet: Sheet, first: int, last: int, settings: Demand) -> range:
    first = _stated("first_month", settings.first_month, first)
    last = _stated("last_month", settings.last_month, last)
    if not 0 <= last - first < MAX_MONTHS:
        raise InputError(
            f"{sheet.table.name}: a history from {month_name(first)} to {month_name(last)} must "
            f"be 1 to {MAX_MONTHS} months long. Check its dates, or set demand.first_month and "
            "demand.last_month."
        )
    return range(first, last + 1)


def _stated(key: str, text: str | None, otherwise: int) -> int:
    month = otherwise if text is None else parse_month(text)
    if month is None:
        raise InputError(f"demand.{key}: '{text}' is not a month, such as 2024-12.")
    return month
