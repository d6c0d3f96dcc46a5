"""Replaying recorded demand against stock levels: monthly order-up-to, with backorders."""

from dataclasses import dataclass

import numpy as np

from forespare.models.spares.shortage import Floats, Integers
from forespare.plant.durations import DAYS_PER_MONTH

SAFETY_FACTOR = 1.645


@dataclass(frozen=True, slots=True)
class Replay:
    """Shares filled from the shelf; None without demand. A line is one part's month."""

    investment: float
    unit_fill_rate: float | None
    line_fill_rate: float | None


def whole_months(lead_time_days: Floats) -> Integers:
    return np.floor(lead_time_days / DAYS_PER_MONTH + 0.5).astype(np.int64)


def usual_rule(monthly: Floats, lead_months: Integers) -> Integers:
    """Mean + 1.645σ of the demand in a lead time and a month, part by part, rounded up."""
    cover = lead_months + 1
    spread = monthly.std(axis=1, ddof=1) if monthly.shape[1] > 1 else 0.0
    levels = monthly.mean(axis=1) * cover + SAFETY_FACTOR * spread * np.sqrt(cover)
    rounded: Integers = np.ceil(levels - 1e-9).astype(np.int64)
    return rounded


def replay(
    levels: Integers, prices: Floats, monthly: Floats, lead_months: Integers, held_out: int
) -> Replay:
    """Score the last `held_out` months. Orders for earlier demand are under way at the start."""
    months = np.arange(monthly.shape[1] - held_out, monthly.shape[1])
    before = np.pad(np.cumsum(monthly, axis=1), ((0, 0), (1, 0)))
    oldest_open = np.maximum(months - lead_months[:, None], 0)
    on_order = before[:, months] - np.take_along_axis(before, oldest_open, axis=1)
    on_hand, demand = np.maximum(levels[:, None] - on_order, 0), monthly[:, months]
    investment = float((prices * levels).sum())
    if not demand.any():
        return Replay(investment, None, None)
    return Replay(
        investment,
        unit_fill_rate=float(np.minimum(on_hand, demand).sum() / demand.sum()),
        line_fill_rate=float((on_hand >= demand)[demand > 0].mean()),
    )
