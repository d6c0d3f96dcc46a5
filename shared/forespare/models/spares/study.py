"""A user's tables, read once and ready to plan for any budget or service level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.columns import Sheet, Source, read_sheet
from forespare.models.spares.forecast import Forecast, forecasts
from forespare.models.spares.history import History, read_history
from forespare.models.spares.parts_list import (
    ListedPart,
    listed_parts,
    logged_parts,
    refuse_too_many_parts,
)
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.stocking import FREE_PART_FILL, Force, Spare
from forespare.tables import TableOptions

_PLAN_ONLY_COLUMNS = {
    "base_stock",
    "ordering.rule",
    "investment",
    "yearly_cost",
    "fill_rate",
    "demand_source",
    "distribution",
    "chi_square",
    "poisson_p_value",
}


@dataclass(frozen=True, slots=True)
class SparesStudy:
    """The tables to plan from. `alternatives` are the stock levels that they offer to compare."""

    parts: Sequence[ListedPart]
    forecasts: Sequence[Forecast]
    history: History | None
    alternatives: Mapping[str, Sequence[int]]
    settings: SparesSettings
    warnings: Sequence[str]

    @property
    def poisson_failures(self) -> list[str]:
        significance = self.settings.demand.significance
        pairs = zip(self.parts, self.forecasts, strict=True)
        return [part.name for part, each in pairs if each.test and each.test.fails(significance)]

    def spares(self, forced: Mapping[str, Force]) -> list[Spare]:
        """The parts as the optimiser takes them. `forced` comes before the table's own column."""
        names = {part.name for part in self.parts}
        for name in forced:
            if name not in names:
                hint = did_you_mean(name, sorted(names))
                raise InputError(f"Part '{name}' is forced in or out, but not in the table.{hint}")
        return [
            Spare(
                part.name,
                part.price,
                forecast.model,
                part.emergency_cost,
                part.holding_rate,
                forced.get(part.name, part.force),
            )
            for part, forecast in zip(self.parts, self.forecasts, strict=True)
        ]


def read_study(
    table: Source,
    history: Source | None = None,
    *,
    settings: SparesSettings | None = None,
    held_out: int = 0,
    options: TableOptions | None = None,
) -> SparesStudy:
    """Read the tables to plan from.

    `table` is a parts list, a wide history or one row per demand; `history` adds to a list.
    """
    settings, options = settings or SparesSettings(), options or TableOptions()
    sheet = read_sheet(table, settings, options)
    sheet.need("price", "lead_time")
    is_log = history is None and _is_log(sheet)
    record = read_sheet(history, settings, options) if history else None
    sheets = [sheet, record] if record else [sheet]
    _refuse_absent_headers(sheets, settings)
    for each in sheets:
        refuse_too_many_parts(each)
    if record is None and (sheet.months or is_log):
        record = sheet
    if held_out and record is None:
        raise InputError(f"{sheet.table.name}: a backtest needs a demand history; this has none.")
    demand = read_history(record, settings.demand, held_out) if record else None
    parts = (
        logged_parts(sheet, demand, settings)
        if demand and is_log
        else listed_parts(sheet, settings)
    )
    expected = forecasts(parts, demand, settings)
    alternatives: dict[str, list[int]] = {
        key: [getattr(part, key) for part in parts]
        for key in ("supplier_package", "current_stock")
        if key in sheet.headers
    }
    warnings = [*_unused(sheets, record), *_doubts(parts, expected, demand)]
    return SparesStudy(parts, expected, demand, alternatives, settings, warnings)


def _is_log(sheet: Sheet) -> bool:
    """A parts list may carry a date too, such as that of the quotation."""
    keys = sheet.headers
    if sheet.months or "date" not in keys or "demand_per_year" in keys:
        return False
    names = {row.text(keys["part"]) for row in sheet.table.rows}
    return "category" not in keys or len(names) < len(sheet.table.rows)


def _refuse_absent_headers(sheets: Sequence[Sheet], settings: SparesSettings) -> None:
    for key, header in settings.columns.items():
        if not any(sheet.table.find(header) for sheet in sheets):
            table = sheets[0].table
            hint = did_you_mean(header, table.columns)
            raise InputError(f"columns.{key}: {table.name} has no column '{header}'.{hint}")


def _unused(sheets: Sequence[Sheet], record: Sheet | None) -> Iterator[str]:
    """A misspelt optional column would otherwise change the plan in silence."""
    for sheet in sheets:
        unused = [column for column in sheet.unused if column not in _PLAN_ONLY_COLUMNS]
        if sheet is not record:
            unused += sheet.months.values()
        if sheet is not record or sheet.months:
            unused += [name for key, name in sheet.headers.items() if key in ("date", "quantity")]
        elif "quantity" not in sheet.headers:
            yield (
                f"{sheet.table.name}: there is no column 'quantity', so each row counts as one "
                "unit. Name yours with --set columns.quantity=HEADER."
            )
        if unused:
            yield f"{sheet.table.name}: columns not used: {_some(unused)}."


def _doubts(
    parts: Sequence[ListedPart], expected: Sequence[Forecast], history: History | None
) -> Iterator[str]:
    if free := [part.name for part in parts if part.price == 0]:
        yield f"Price 0, so stocked to a fill rate of {FREE_PART_FILL:.2%}: {_some(free)}."
    if instant := [part.name for part in parts if part.lead_time_days == 0]:
        yield f"Lead time 0, taken as delivery at once: {_some(instant)}."
    pairs = zip(parts, expected, strict=True)
    if idle := [part.name for part, forecast in pairs if forecast.source == "none"]:
        yield f"No demand in the planning months and no category rate: {_some(idle)}."
    listed = {part.name for part in parts}
    if history and (strangers := [name for name in history.units if name not in listed]):
        yield f"In the history but not in the parts list, so left out: {_some(strangers)}."


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
    return ", ".join(f"'{name[:60]}'" for name in names[:5]) + more
