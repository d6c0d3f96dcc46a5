"""Which column of a user's table holds what."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.months import parse_month
from forespare.models.spares.settings import ColumnKey, SparesSettings
from forespare.plant.durations import DAY, DAYS_PER_MONTH, parse_span
from forespare.tables import Row, Table, TableOptions, read_table

# Besides the key itself. Case, punctuation and a remark in brackets do not count.
ALIASES: dict[ColumnKey, str] = {
    "part": "part number|part no|item ref no|item|item no|item number|material|article|sku",
    "description": "name|part name",
    "price": "unit price|unit cost",
    "lead_time": "lead time days|lead time weeks|lead time months|lead time in days"
    "|lead time in weeks|lead time in months|delivery time",
    "demand_per_year": "yearly demand|annual demand",
    "variance_to_mean": "spares variance to mean",
    "emergency_cost": "",
    "criticality": "",
    "profit_per_day": "",
    "holding_rate": "costs holding rate",
    "category": "",
    "count": "count in machine|per machine|quantity per machine",
    "machines": "",
    "supplier_package": "package|recommended|recommended quantity",
    "current_stock": "stock|on hand|in stock",
    "force": "",
    "date": "month|time|issue date|posting date",
    "quantity": "qty|units|demand",
}
_UNIT_DAYS = {"days": 1.0, "weeks": 7.0, "months": DAYS_PER_MONTH}
MAX_LEAD_TIME_DAYS = 36_500


@dataclass(frozen=True, slots=True)
class Source:
    """A table on disk, or an upload with its file name."""

    content: Path | bytes
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table with its columns recognised. `months` are those of a wide demand history."""

    table: Table
    headers: dict[ColumnKey, str]
    months: dict[int, str]
    lead_time_unit: str | None

    @property
    def unused(self) -> list[str]:
        used = {*self.headers.values(), *self.months.values()}
        return [column for column in self.table.columns if column and column not in used]

    def need(self, *keys: ColumnKey) -> None:
        for key in keys:
            if key not in self.headers:
                shown = "lead_time_days" if key == "lead_time" else key
                raise InputError(
                    f"{self.table.name}: there is no column '{shown}'."
                    f"{did_you_mean(shown, self.unused)} "
                    f"Name yours with --set columns.{key}=HEADER."
                )

    def filled(self, row: Row, key: ColumnKey) -> bool:
        return key in self.headers and not row.blank(self.headers[key])

    def text(self, row: Row, key: ColumnKey) -> str:
        return row.text(self.headers[key]) if self.filled(row, key) else ""

    def optional(self, row: Row, key: ColumnKey, most: float, least: float = 0) -> float | None:
        return amount(row, self.headers[key], most, least) if self.filled(row, key) else None

    def whole(self, row: Row, key: ColumnKey, most: int, least: int = 0) -> int | None:
        if self.optional(row, key, most, least) is None:
            return None
        return row.integer(self.headers[key])

    def lead_time_days(self, row: Row) -> float:
        column = self.headers["lead_time"]
        if row.text(column)[-1].isalpha():
            try:
                span = parse_span(row.text(column))
            except InputError as error:
                raise row.error(column, str(error)) from None
            if span.unit in ("shifts", "units"):
                raise row.error(column, f"give days, weeks or months, not {span.unit}.")
            return span.seconds(0) / DAY
        if self.lead_time_unit is None:
            raise row.error(column, "needs a unit, as in '5 weeks', or --set lead_time_unit=days.")
        days = _UNIT_DAYS[self.lead_time_unit]
        return days * amount(row, column, MAX_LEAD_TIME_DAYS // days)


def amount(row: Row, column: str, most: float, least: float = 0) -> float:
    number = row.number(column)
    if not least <= number <= most:
        raise row.error(column, f"{number:g} is not between {least:,.0f} and {most:,.0f}.")
    return number


def read_sheet(source: Source, settings: SparesSettings, options: TableOptions) -> Sheet:
    table = _read_under_titles(source, settings, options)
    headers = _recognise(table, settings)
    months: dict[int, str] = {}
    for column in table.columns:
        month = None if column in headers.values() else parse_month(column)
        if month is not None and months.setdefault(month, column) != column:
            raise InputError(
                f"{table.name}: columns '{months[month]}' and '{column}' are the same month."
            )
    named = re.search(r"day|week|month", headers.get("lead_time", "").lower())
    sheet = Sheet(table, headers, months, f"{named[0]}s" if named else settings.lead_time_unit)
    sheet.need("part")
    if not table.rows:
        raise InputError(f"{table.name}: there are no rows under the header.")
    return sheet


def _read_under_titles(source: Source, settings: SparesSettings, options: TableOptions) -> Table:
    """The usual header may not be there at all, so it is looked for only as a second try."""
    table = read_table(source.content, name=source.name, options=options)
    if "part" not in _recognise(table, settings):
        with suppress(InputError):
            expect = [settings.columns.get("part", "part")]
            return read_table(source.content, name=source.name, expect=expect, options=options)
    return table


def _recognise(table: Table, settings: SparesSettings) -> dict[ColumnKey, str]:
    headers: dict[ColumnKey, str] = {}
    for key, header in settings.columns.items():
        if column := table.find(header):
            headers[key] = column
    free = [column for column in table.columns if column not in headers.values()]
    plain = {column: _plain(column) for column in free}
    for key, aliases in ALIASES.items():
        for name in map(_plain, filter(None, (key, *aliases.split("|")))):
            found = [column for column in free if plain[column] == name]
            if key in headers or not found:
                continue
            if len(found) > 1:
                raise InputError(
                    f"{table.name}: both '{found[0]}' and '{found[1]}' could be the {key}. "
                    f"Say which with --set columns.{key}=HEADER."
                )
            headers[key] = found[0]
    return headers


def _plain(header: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", header.lower())
