"""A spares plan, printed for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from forespare.models.spares import report
from forespare.models.spares.backtest import REPLAYED, Backtest
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.report import LABELS, period
from forespare.models.spares.stocking import StockPerformance
from forespare_cli.output import print_table, say
from forespare_cli.reports.positions import percent

SHOWN_PARTS = 30
SHOWN_POINTS = 12


def print_plan(plan: SparesPlan) -> None:
    _print_parts(plan)
    _print_outcomes(plan)
    _print_classes(plan)
    _print_history(plan)
    for sentence in (
        *report.comparison_sentences(plan),
        *report.change_sentences(plan),
        report.verdict(plan),
    ):
        say(sentence)


def print_variations(variations: Sequence[Mapping[str, Any]]) -> None:
    keys = list(variations[0]["settings"])
    figures = ["Investment", "Yearly cost", "Service", "Parts stocked", "Levels changed"]
    print_table(
        "If the figures were otherwise",
        [*keys, *figures, "Saving a year"],
        ([*each["settings"].values(), *_variation_cells(each)] for each in variations),
    )


def _variation_cells(each: Mapping[str, Any]) -> list[str | None]:
    if each["refusal"]:
        return [each["refusal"], *[None] * 5]
    saving = each["yearly_saving"]
    return [
        *(f"{each[key]:,.2f}" for key in ("investment", "yearly_cost")),
        f"{each['service']:.2%}",
        *(f"{each[key]:,}" for key in ("parts_stocked", "levels_changed")),
        None if saving is None else f"{saving:,.2f}",
    ]


def _print_parts(plan: SparesPlan) -> None:
    parts, levels = plan.study.parts, plan.levels.tolist()
    stocked = [at for at, level in enumerate(levels) if level]
    stocked.sort(key=lambda at: -plan.investments[at])
    title = f"Stock {len(stocked):,} of {len(parts):,} parts"
    if len(stocked) > SHOWN_PARTS:
        title += f" (the {SHOWN_PARTS} largest investments; --out writes all)"
    print_table(
        title,
        ["Part", "Description", "Stock", "Investment", "Demand a year", "Fill rate"],
        (
            [
                parts[at].name,
                parts[at].description,
                plan.spares[at].replenishment.in_words(levels[at]),
                f"{plan.investments[at]:,.2f}",
                f"{plan.spares[at].demand.per_year:,.2f}",
                percent(plan.fill_rates[at] if plan.spares[at].demand.per_year else None),
            ]
            for at in stocked[:SHOWN_PARTS]
        ),
    )


def _print_outcomes(plan: SparesPlan) -> None:
    columns = ["Investment", "Yearly cost", LABELS[plan.target.measure], "Parts stocked"]
    last = len(plan.curve) - 1
    shown = sorted({round(last * step / (SHOWN_POINTS - 1)) for step in range(SHOWN_POINTS)})
    print_table("Cost-service curve", columns, (_cells(plan.curve[at]) for at in shown))
    outcomes = {"plan": plan.outcome} | {k: each.outcome for k, each in plan.comparisons.items()}
    print_table(
        "Result",
        ["", *columns, "By value", "Dearest tenth"],
        (
            [
                LABELS[name],
                *_cells(each),
                *map(percent, (each.value_fill_rate, each.dearest_fill_rate)),
            ]
            for name, each in outcomes.items()
        ),
    )


def _print_classes(plan: SparesPlan) -> None:
    if plan.study.settings.floors and (classes := report.class_service(plan)):
        print_table(
            "By criticality",
            ["Class", "Floor", "Parts", "Stocked", "Investment", "Fill rate"],
            (
                [
                    name,
                    percent(each["floor"]),
                    *(f"{each[key]:,}" for key in ("parts", "parts_stocked")),
                    f"{each['investment']:,.2f}",
                    percent(each["fill_rate"]),
                ]
                for name, each in classes.items()
            ),
        )


def _print_history(plan: SparesPlan) -> None:
    study, history = plan.study, plan.study.history
    if history is None or plan.expected is None:
        return
    reviews = {part.review for part in study.parts}
    ordering = "each part's own review"
    if len(reviews) == 1:
        ordering = f"a review every {review}" if (review := reviews.pop()) else "orders at once"
    say(f"Planned on {period(history.planning_months)}, for {ordering}.")
    if tested := sum(forecast.test is not None for forecast in study.forecasts):
        failed = len(study.poisson_failures)
        say(f"The Poisson assumption fails for {failed:,} of {tested:,} parts tested.")
    if plan.trial:
        _print_replay(
            f"Trial: planned on {period(plan.trial.planned_on)} for "
            f"{plan.trial.stated.service:.1%}, replayed on {period(plan.trial.replayed_on)}",
            plan.trial,
        )
    else:
        say("The history is too short or too empty for a trial, so this is the model's word alone.")
    print_table(
        f"Service to expect over {history.held_out or 12} months",
        ["", "Expected", "From", "To"],
        (
            [LABELS[share], *map(percent, (each.value, each.low, each.high))]
            for share, each in plan.expected.items()
        ),
    )
    if history.held_out and plan.backtest:
        _print_replay(f"Replayed on {period(plan.backtest.replayed_on)}", plan.backtest)


def _print_replay(title: str, backtest: Backtest) -> None:
    say(f"\n{title}")
    print_table(
        "",
        ["", "Investment", "Units filled", "Lines filled", "Value filled", "Dearest tenth"],
        (
            [
                LABELS[name],
                f"{each.investment:,.2f}",
                *(percent(getattr(each, key)) for key in REPLAYED.values()),
            ]
            for name, each in backtest.results.items()
        ),
    )


def _cells(outcome: StockPerformance) -> list[str]:
    money = [f"{outcome.investment:,.2f}", f"{outcome.yearly_cost:,.2f}"]
    return [*money, f"{outcome.service:.2%}", f"{outcome.parts_stocked:,}"]
