"""An assessment in plain words and round figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from forespare.assessment.findings import Change
from forespare.assessment.stock import NO_BASELINE
from forespare.errors import counted
from forespare.models.spares.improvement import FIRST_SERVICE
from forespare.plant.changes import rounded

if TYPE_CHECKING:
    from forespare.assessment.whole_plant import Assessment

SHORT_REPLAY_MONTHS, FEW_ISSUES = 6, 100


def money(amount: float, currency: str = "") -> str:
    """Whole units, with a true minus sign."""
    sign = "−" if round(amount) < 0 else ""
    return f"{currency} {sign}{abs(amount):,.0f}".lstrip()


def rough(amount: float, currency: str = "") -> str:
    """Two digits, for the ends of a range."""
    return money(rounded(amount, 2), currency)


def saving_range(cost: Change, currency: str = "") -> str:
    if cost.high > 0 > cost.low:
        return f"a loss of {rough(cost.high, currency)} to a saving of {rough(-cost.low)}"
    return f"{rough(-cost.high, currency)} to {rough(-cost.low)}"


def summary(found: "Assessment") -> list[str]:
    lines = [_verdict(found), *_of_stock(found), *_of_wear(found)]
    if found.stock.advice and found.stock.is_first and not found.stock.held_value:
        lines.insert(0, NO_BASELINE)
    return lines


def _verdict(found: "Assessment") -> str:
    cost, currency = found.cost, found.plant.site.currency
    if not found.advice:
        if any(each.replay for each in found.subjects):
            return "Keep today's rules: nothing that was tried did better in the replay."
        return "Nothing is proposed yet, and today's rules stay."
    proposals = "proposal" if len(found.advice) == 1 else f"{len(found.advice):,} proposals"
    if cost.verdict == "loses":
        return (
            f"Replayed on the plant's own latest months, the {proposals} would have saved nothing, "
            f"and cost {money(cost.difference, currency)} a year more at the assumed costs."
        )
    claim = (
        f"Replayed on the plant's own latest months, the {proposals} "
        f"would have saved {money(-cost.difference, currency)} a year at the assumed costs "
        f"(range: {saving_range(cost)})."
    )
    return claim if cost.verdict == "wins" else f"{claim} That may be chance."


def _of_stock(found: "Assessment") -> Iterator[str]:
    stock, currency = found.stock, found.plant.site.currency
    replay = stock.replay
    if stock.advice and replay:
        value, filled = replay.stock_value, replay.service["lines"]
        yield (
            f"New levels for {counted(len(stock.parts), 'part')}: stock of "
            f"{money(value.proposed, currency)} instead of {money(value.today)}, with "
            f"{filled.proposed:.1%} of issues filled from the shelf instead of {filled.today:.1%}."
        )
    else:
        yield f"No new stock levels are proposed, because {stock.because}"
    if stock.advice and stock.is_first:
        yield (
            f"No part has a min and max yet, so these first ones aim to fill {FIRST_SERVICE:.0%} "
            "of demand, whether or not that saves money."
        )
    if replay and (replay.months < SHORT_REPLAY_MONTHS or replay.issues < FEW_ISSUES):
        yield (
            f"That replay is thin, with {counted(replay.issues, 'issue')} in "
            f"{counted(max(1, round(replay.months)), 'month')}: take it as a first sign."
        )


def _of_wear(found: "Assessment") -> Iterator[str]:
    ruled = sum(each.advice is not None for each in found.wear)
    if breakdowns := found.breakdowns:
        yield (
            f"A rule for {ruled:,} of {counted(len(found.wear), 'wear part')}: "
            f"{breakdowns.proposed:,.0f} breakdowns a year instead of {breakdowns.today:,.0f}."
        )
    elif len(found.wear) == 1:
        only = found.wear[0]
        yield f"No rule is proposed for {only.policy.name}, because {only.because}"
    elif found.wear:
        yield f"No rule is proposed for the {len(found.wear):,} wear parts; the report says why."
