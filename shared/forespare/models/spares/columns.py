"""Which column of a user's table holds what."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.header_units import WORKING_DAY, WORKING_DAYS, days_in, scale_of
from forespare.models.spares.months import Periods, period_columns
from forespare.models.spares.settings import ColumnKey, SparesSettings
from forespare.plant.durations import DAY, parse_span
from forespare.tables import Row, Table, TableOptions, read_table

# Besides the key itself. Case, punctuation and a remark in brackets do not count.
ALIASES: dict[ColumnKey, str] = {
    "part": "part number|part no|item ref no|item|item no|item number|material|article|sku",
    "description": "name|part name",
    "price": "unit price|unit cost",
    "price_unit": "price per",
    "lead_time": "lead time days|lead time weeks|lead time months|lead time in days"
    "|lead time in weeks|lead time in months|delivery time"
    "|lead time working days|planned delivery time",
    "lead_time_sd_days": "",
    "demand_per_year": "yearly demand|annual demand",
    "variance_to_mean": "spares variance to mean",
    "emergency_cost": "",
    "criticality": "criticality class",
    "profit_per_day": "",
    "holding_rate": "costs holding rate",
    "category": "",
    "count": "count in machine|per machine|quantity per machine",
    "machines": "",
    "supplier_package": "package|recommended|recommended quantity",
    "current_stock": "stock|on hand|in stock",
    "on_order": "open orders",
    "reorder_level": "min|minimum|min stock|minimum stock|min level|reorder point|current min",
    "order_up_to": "max|maximum|max stock|maximum stock|max level|maximum stock level|current max",
    "order_quantity": "reorder quantity|lot size|fixed lot size",
    "order_cost": "spares order cost|ordering cost",
    "pack_size": "ordering multiple|order multiple|multiple|rounding value",
    "minimum_order": "ordering minimum|minimum order quantity|min order|moq|minimum lot size",
    "insurance": "insurance spare|spares insurance",
    "force": "",
    "date": "month|time|issue date|posting date",
    "quantity": "qty|units|demand",
}
UNKNOWN = frozenset(("na", "n/a", "#n/a", "n.a.", "null"))
_SCALED: tuple[ColumnKey, ...] = (
    *("price", "demand_per_year", "emergency_cost", "profit_per_day", "order_cost", "quantity"),
    *("supplier_package", "current_stock", "on_order", "reorder_level", "order_up_to"),
)
_IN_WORKING_DAYS = re.compile(rf"(\d+(?:\.\d+)?) ?(?:{WORKING_DAYS})")
MAX_LEAD_TIME_DAYS = 36_500


@dataclass(frozen=True, slots=True)
class Source:
    """A table on disk, or an upload with its file name."""

    content: Path | bytes
    name: str | None = None


@dataclass(frozen=True, slots=True)
class Sheet:
    """A table with its columns recognised. `periods` are those of a wide demand history."""

    table: Table
    headers: dict[ColumnKey, str]
    periods: Periods
    lead_time_unit: float | None
    """In days."""
    scales: dict[ColumnKey, float]

    @property
    def unused(self) -> list[str]:
        used = {*self.headers.values(), *self.periods.starts}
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
        if key not in self.headers:
            return False
        text = row.cell(self.headers[key])
        return bool(text) and (key in ("description", "category") or text.lower() not in UNKNOWN)

    def number(self, row: Row, key: ColumnKey, most: float, least: float = 0) -> float:
        """In single units and whole money, whatever unit the header names."""
        scale = self.scales.get(key, 1.0)
        number = amount(row, self.headers[key], most / scale, least / scale)
        return number if scale == 1 else float(f"{number * scale:.15g}")

    def text(self, row: Row, key: ColumnKey) -> str:
        return row.text(self.headers[key]) if self.filled(row, key) else ""

    def optional(self, row: Row, key: ColumnKey, most: float, least: float = 0) -> float | None:
        return self.number(row, key, most, least) if self.filled(row, key) else None

    def whole(self, row: Row, key: ColumnKey, most: int, least: int = 0) -> int | None:
        number = self.optional(row, key, most, least)
        if number is None:
            return None
        return int(number) if number.is_integer() else row.integer(self.headers[key])

    def lead_time_days(self, row: Row) -> float:
        column = self.headers["lead_time"]
        if worked := _IN_WORKING_DAYS.fullmatch(row.text(column).lower()):
            return min(float(worked[1]) * WORKING_DAY, MAX_LEAD_TIME_DAYS)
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
        days = self.lead_time_unit
        return days * amount(row, column, MAX_LEAD_TIME_DAYS // days)


def amount(row: Row, column: str, most: float, least: float = 0) -> float:
    number = row.number(column)
    if not least <= number <= most:
        raise row.error(column, f"{number:g} is not between {least:,.0f} and {most:,.0f}.")
    return number


def read_sheet(source: Source, settings: SparesSettings, options: TableOptions) -> Sheet:
    table = _read_under_titles(source, settings, options)
    headers = _recognise(table, settings)
    periods = period_columns(
        table, [each for each in table.columns if each not in headers.values()]
    )
    unit = "days" if "lead_time_days" in settings.columns else settings.lead_time_unit or ""
    scales = {key: scale_of(headers[key], table.name) for key in _SCALED if key in headers}
    lead_time_unit = days_in(headers.get("lead_time", "")) or days_in(unit)
    sheet = Sheet(table, headers, periods, lead_time_unit, scales)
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
            headers["lead_time" if key == "lead_time_days" else key] = column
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
