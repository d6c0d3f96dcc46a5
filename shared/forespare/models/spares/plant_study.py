"""A study from a plant's own records: its parts' settings, demand, deliveries and stock."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import Annotated

import numpy as np
from pydantic import WithJsonSchema

from forespare.errors import InputError, some_of
from forespare.models.learning.rates import learn_duration
from forespare.models.spares.columns import Source, read_sheet
from forespare.models.spares.history import History, dated_history
from forespare.models.spares.history_tables import month_span, part_naming
from forespare.models.spares.months import in_months
from forespare.models.spares.parts_list import (
    MAX_PARTS,
    ListedPart,
    listed_parts,
    refuse_too_many_parts,
)
from forespare.models.spares.plant_parts import listed_part, why_not_planned
from forespare.models.spares.predictive import lead_time_sd
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.study import SparesStudy, compared_in, study_of, unused_in
from forespare.plant import Policy
from forespare.tables import TableOptions


@dataclass(frozen=True, slots=True)
class DemandRecord:
    """What a part's log says of its demand and supply. Times are seconds since 1970."""

    part: str
    policy: Annotated[Policy, WithJsonSchema({"type": "object"})] | None
    on_hand: float
    on_order: float
    """Less what is owed to demand that waits."""
    first: float | None
    """Its first demand or stock count."""
    last: float | None
    """Up to when its log is known to be complete."""
    demands: list[tuple[float, float]]
    """Time and units, net of returns."""
    deliveries: list[tuple[float, float]]
    """When each order was last delivered to, and its lead time in days."""
    open_since: list[float]
    """When each order that has had no delivery was placed."""


def plant_study(
    records: Sequence[DemandRecord], settings: SparesSettings, held_out: int = 0, name: str = ""
) -> SparesStudy:
    """Plan the parts that have a price and a lead time, and no model of wear or repair."""
    parts, left_out = [], defaultdict(list)
    for record in records:
        assert record.policy
        if reason := why_not_planned(record.policy):
            left_out[reason].append(record.part)
        else:
            part = listed_part(record.policy, settings)
            on_hand, on_order = max(0, math.floor(record.on_hand)), math.floor(record.on_order)
            parts.append(replace(part, current_stock=on_hand, on_order=on_order))
    warnings = [f"Left out, as they {why}: {some_of(names)}." for why, names in left_out.items()]
    if not parts:
        raise InputError(f"{name}: no part's stock can be planned. {' '.join(warnings)}".strip())
    if len(parts) > MAX_PARTS:
        raise InputError(f"{name}: {len(parts):,} parts; the limit is {MAX_PARTS:,}.")
    zone = next(each.policy.plant.calendar.zone for each in records if each.policy)
    by_part = {record.part: [record] for record in records}
    history = _history(name, by_part, zone, settings, held_out)
    parts, notes = _with_lead_times(parts, by_part, history, zone, settings)
    return study_of(parts, history, ["current_stock", "min_max"], settings, [*warnings, *notes])


def list_study(
    table: Source,
    records: Sequence[DemandRecord],
    settings: SparesSettings,
    options: TableOptions,
    held_out: int = 0,
    name: str = "",
) -> SparesStudy:
    """Plan a parts list from a log's demand and deliveries. Months are those of UTC."""
    sheet = read_sheet(table, settings, options)
    sheet.need("price", "lead_time")
    refuse_too_many_parts(sheet)
    parts, by_part = listed_parts(sheet, settings), defaultdict(list)
    named = part_naming([part.name for part in parts])
    for record in records:
        by_part[named(record.part)].append(record)
    history = _history(name, by_part, UTC, settings, held_out)
    parts, notes = _with_lead_times(parts, by_part, history, UTC, settings)
    warnings = [*unused_in([sheet], None), *notes]
    return study_of(parts, history, compared_in(sheet), settings, warnings)


_ByPart = Mapping[str, Sequence[DemandRecord]]


def _history(
    name: str, by_part: _ByPart, zone: tzinfo, settings: SparesSettings, held_out: int
) -> History:
    """Every part is taken to have been watched from the log's first demand or count to its end."""
    records = [record for each in by_part.values() for record in each]
    if not any(record.demands for record in records):
        raise InputError(f"{name}: the log holds no demand.")
    first = _in_months(min(each.first for each in records if each.first is not None), zone)
    last = _in_months(max(each.last for each in records if each.last is not None), zone)
    months = month_span(name, int(first), int(last), settings.demand)
    issues = {
        part: [(_in_months(time, zone), units) for each in found for time, units in each.demands]
        for part, found in by_part.items()
        if any(each.demands for each in found)
    }
    start = months.start if settings.demand.first_month else first
    end = months.stop if settings.demand.last_month else last
    coverage = np.diff(np.arange(months.start, months.stop + 1.0).clip(start, end))
    return replace(dated_history(name, months, issues, held_out), coverage=coverage)


def _with_lead_times(
    parts: Sequence[ListedPart],
    by_part: _ByPart,
    history: History,
    zone: tzinfo,
    settings: SparesSettings,
) -> tuple[list[ListedPart], list[str]]:
    """A stated lead time stands unless deliveries rule it out. Few borrow the usual spread."""
    end, scale = history.planning_months.stop, settings.scale.lead_time
    now = max(each.last or 0.0 for found in by_part.values() for each in found)

    def seen(part: str) -> Iterator[float]:
        for record in by_part.get(part, ()):
            yield from (d * scale for t, d in record.deliveries if _in_months(t, zone) < end)

    ended = [list(seen(part.name)) for part in parts]
    spreads = {
        at: lead_time_sd(each) / statistics.fmean(each)
        for at, each in enumerate(ended)
        if len(each) >= 3 and any(each)
    }
    usual = statistics.median(spreads.values()) if spreads else 0.0
    learned, changed = [], []
    for at, part in enumerate(parts):
        days = part.lead_time_days
        waiting = [time for each in by_part.get(part.name, ()) for time in each.open_since]
        unfinished = [] if history.held_out else [(now - t) / 86_400 * scale for t in waiting]
        estimate = learn_duration(ended[at], unfinished, days)
        if estimate and estimate.rules_out(days) and abs(estimate.value - days) >= 1:
            days = round(estimate.value, 1)
            changed.append(part.name)
        spread = part.lead_time_sd_days or days * spreads.get(at, usual)
        learned.append(replace(part, lead_time_days=days, lead_time_sd_days=spread))
    note = f"Planned on the lead time that their deliveries show: {some_of(changed)}."
    return learned, [note] if changed else []


def _in_months(instant: float, zone: tzinfo) -> float:
    return in_months(datetime.fromtimestamp(instant, zone))
