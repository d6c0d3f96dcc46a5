"""A user's tables, read once and ready to plan for any budget or service level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from forespare.errors import InputError, did_you_mean, some_of
from forespare.models.spares.columns import Sheet, Source, read_sheet
from forespare.models.spares.forecast import Forecast, forecasts
from forespare.models.spares.history import History
from forespare.models.spares.history_tables import part_naming, read_history
from forespare.models.spares.parts_list import (
    ListedPart,
    listed_parts,
    logged_parts,
    refuse_too_many_parts,
)
from forespare.models.spares.replenishment import Replenishment
from forespare.models.spares.settings import GUESSED_ORDER_COST, SparesSettings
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
    "today_min",
    "today_max",
    "stops_stocking",
    "buy_now",
    "run_down",
}
_ALTERNATIVES = {
    "supplier_package": "supplier_package",
    "current_stock": "current_stock",
    "min_max": "today_level",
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

    @property
    def is_predictive(self) -> bool:
        return self.history is not None and self.settings.demand.is_predictive

    def for_trial(self) -> "SparesStudy | None":
        """The study as it would have been before the last third of its planning months."""
        history = self.history and self.history.for_trial()
        if history is None:
            return None
        earlier = forecasts(self.parts, history, self.settings)
        return replace(self, history=history, forecasts=earlier)

    def is_insurance(self, index: int) -> bool:
        part = self.parts[index]
        if part.insurance is not None:
            return part.insurance
        is_idle = self.forecasts[index].source in ("borrowed", "none")
        is_kept = self.is_predictive and self.settings.keep.idle_stock
        return is_kept and is_idle and self._level_today(part) > 0

    def spares(self, forced: Mapping[str, Force], *, keep_regulars: bool = False) -> list[Spare]:
        """The parts as the optimiser takes them. `forced` comes before the table's own column."""
        names = {part.name for part in self.parts}
        for name in forced:
            if name not in names:
                hint = did_you_mean(name, sorted(names))
                raise InputError(f"Part '{name}' is forced in or out, but not in the table.{hint}")
        spares, regular = [], self.settings.keep.regulars_from
        for index, (part, forecast) in enumerate(zip(self.parts, self.forecasts, strict=True)):
            model = forecast.model
            is_regular = self.is_predictive and 12 * model.chance_within(1) >= regular
            least = int(self.is_insurance(index) or (keep_regulars and is_regular))
            spares.append(
                Spare(
                    part.name,
                    part.price,
                    model,
                    part.emergency_cost,
                    part.holding_rate,
                    forced.get(part.name, part.force),
                    self._replenishment(part, model.per_year),
                    part.floor,
                    max(least, self._level_today(part) if part.insurance else 0),
                )
            )
        return spares

    def _level_today(self, part: ListedPart) -> int:
        return part.today_level if "min_max" in self.alternatives else part.current_stock

    def _replenishment(self, part: ListedPart, per_year: float) -> Replenishment:
        """The study's emergency supply holds only for a base stock that is reordered at once."""
        terms = part.terms
        is_plain = not (terms.review_days or terms.lot > 1 or part.lead_time_sd_days)
        backorders = self.is_predictive or "min_max" in self.alternatives or not is_plain
        terms = replace(terms, backorders=backorders)
        if part.keeps_quantity:
            return terms
        return terms.with_economic_quantity(
            per_year, part.price * part.holding_rate, self.settings.ordering.most_months
        )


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
    if record is None and (sheet.periods.starts or is_log):
        record = sheet
    if held_out and record is None:
        raise InputError(f"{sheet.table.name}: a backtest needs a demand history; this has none.")
    parts = [] if is_log else listed_parts(sheet, settings)
    named = part_naming([part.name for part in parts])
    demand = read_history(record, settings.demand, held_out, named) if record else None
    if demand and is_log:
        parts = logged_parts(sheet, demand, settings)
    return study_of(parts, demand, compared_in(sheet), settings, list(unused_in(sheets, record)))


def study_of(
    parts: Sequence[ListedPart],
    history: History | None,
    compared: Sequence[str],
    settings: SparesSettings,
    warnings: Sequence[str] = (),
) -> SparesStudy:
    """`compared` names the stock levels that the parts offer."""
    expected = forecasts(parts, history, settings)
    alternatives = {key: [getattr(part, _ALTERNATIVES[key]) for part in parts] for key in compared}
    notes = history.notes if history else ()
    warnings = [*warnings, *notes, *_doubts(parts, expected, history), *_idle(parts, settings)]
    return SparesStudy(parts, expected, history, alternatives, settings, warnings)


def compared_in(sheet: Sheet) -> list[str]:
    has_levels = "reorder_level" in sheet.headers or "order_up_to" in sheet.headers
    return [key for key in _ALTERNATIVES if key in sheet.headers] + ["min_max"] * has_levels


def _is_log(sheet: Sheet) -> bool:
    """A parts list may carry a date too, such as that of the quotation."""
    keys = sheet.headers
    if sheet.periods.starts or "date" not in keys or "demand_per_year" in keys:
        return False
    names = {row.text(keys["part"]) for row in sheet.table.rows}
    return "category" not in keys or len(names) < len(sheet.table.rows)


def _refuse_absent_headers(sheets: Sequence[Sheet], settings: SparesSettings) -> None:
    for key, header in settings.columns.items():
        if not any(sheet.table.find(header) for sheet in sheets):
            table = sheets[0].table
            hint = did_you_mean(header, table.columns)
            raise InputError(f"columns.{key}: {table.name} has no column '{header}'.{hint}")


def unused_in(sheets: Sequence[Sheet], record: Sheet | None) -> Iterator[str]:
    """A misspelt optional column would otherwise change the plan in silence."""
    for sheet in sheets:
        unused = [column for column in sheet.unused if column not in _PLAN_ONLY_COLUMNS]
        if sheet is not record:
            unused += sheet.periods.starts
        if sheet is not record or sheet.periods.starts:
            unused += [name for key, name in sheet.headers.items() if key in ("date", "quantity")]
        elif "quantity" not in sheet.headers:
            yield (
                f"{sheet.table.name}: there is no column 'quantity', so each row counts as one "
                "unit. Name yours with --set columns.quantity=HEADER."
            )
        if unused:
            yield f"{sheet.table.name}: columns not used: {some_of(unused)}."


def _doubts(
    parts: Sequence[ListedPart], expected: Sequence[Forecast], history: History | None
) -> Iterator[str]:
    if free := [part.name for part in parts if part.price == 0]:
        yield f"Price 0, so stocked to a fill rate of {FREE_PART_FILL:.2%}: {some_of(free)}."
    if instant := [part.name for part in parts if part.lead_time_days == 0]:
        yield f"Lead time 0, taken as delivery at once: {some_of(instant)}."
    pairs = zip(parts, expected, strict=True)
    if idle := [part.name for part, forecast in pairs if forecast.source == "none"]:
        yield f"No demand in the planning months and no category rate: {some_of(idle)}."
    pairs = zip(parts, expected, strict=True)
    if idle := [part.name for part, forecast in pairs if forecast.source == "borrowed"]:
        yield f"Never asked for, so their demand is borrowed from similar parts: {some_of(idle)}."
    listed = {part.name for part in parts}
    if history and (strangers := [name for name in history.units if name not in listed]):
        yield f"In the history but not in the parts list, so left out: {some_of(strangers)}."


def _idle(parts: Sequence[ListedPart], settings: SparesSettings) -> Iterator[str]:
    """Settings that have no effect, and an order cost that is only a guess."""
    classes = {part.criticality.casefold() for part in parts}
    if idle := [name for name in settings.floors if name.casefold() not in classes]:
        yield f"These floors have no effect, as no part has their criticality: {some_of(idle)}."
    if any("ordering" in part.guessed_costs and part.terms.order_cost for part in parts):
        yield (
            f"An order is guessed to cost {GUESSED_ORDER_COST:g}. State yours with --order-cost, "
            "or as a part's order_cost."
        )
