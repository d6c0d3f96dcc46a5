"""forespare plan spares: which slow movers to stock."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from forespare.errors import InputError
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, Number, chart_option, json_option
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.reports.positions import percent

if TYPE_CHECKING:
    from forespare.models.spares.planning import SparesPlan
    from forespare.models.spares.stocking import Force, StockPerformance

SHOWN_PARTS = 30
SHOWN_POINTS = 12


@click.command()
@click.argument("table", type=EXISTING_FILE)
@click.option("--budget", type=Number(0, 1e15), help="The most to invest in stock.")
@click.option("--service", type=Number(0, 1), help="The service to reach, such as 0.95.")
@click.option(
    "--measure",
    type=click.Choice(["fill-rate", "line-fill", "machine"]),
    default="fill-rate",
    show_default=True,
    help="What service means.",
)
@click.option(
    "--goal",
    type=click.Choice(["cost", "service"]),
    default="cost",
    show_default=True,
    help="Spend a budget on the least yearly cost, or on the best service.",
)
@click.option("--holding-rate", type=Number(0, 10), help="Of the price, per year; 0.1711 if unset.")
@click.option("--history", type=EXISTING_FILE, help="A demand history for the parts in TABLE.")
@click.option("--settings", type=EXISTING_FILE, help="Costs, category rates and more, as TOML.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override one setting, such as downtime.profit_per_day=900.",
)
@click.option("--force-in", multiple=True, metavar="PART[=N]", help="Stock at least one, or N.")
@click.option("--force-out", multiple=True, metavar="PART", help="Stock none.")
@click.option(
    "--holdout",
    type=click.IntRange(0),
    default=0,
    metavar="MONTHS",
    help="Plan without the last months of the history, then replay them.",
)
@click.option("--out", type=NEW_FILE, help="Write the plan: .csv or .xlsx.")
@click.option("--curve", type=NEW_FILE, help="Write the cost-service curve: .csv or .xlsx.")
@chart_option
@table_options
@json_option
def command(table: Path, as_json: bool, **given: Any) -> None:
    """Choose base-stock levels for slow movers, for a budget or a service level.

    TABLE is a parts list (part, price, lead_time_days, demand_per_year, emergency_cost), or has a
    demand history in place of the last two: a column per month, or a row per demand.
    """
    from forespare.models.spares.report import curve_rows, plan_rows, summary
    from forespare.tables.writing import check_table_ending, write_table

    out, curve, chart = given["out"], given["curve"], given["chart"]
    for path in filter(None, (out, curve)):
        check_table_ending(path)
    with progress("Planning", total=3) as advance:
        plan = _plan(table, given, advance)
        if out:
            write_table(out, *plan_rows(plan))
        if curve:
            write_table(curve, *curve_rows(plan))
        if chart:
            from forespare.charts.spares import draw_curve

            draw_curve(plan, chart)
    for warning in plan.study.warnings:
        note(warning)
    if as_json:
        print_json(summary(plan))
        return
    _show_parts(plan)
    _show_outcomes(plan)
    _show_evidence(plan)


def _plan(table: Path, given: dict[str, Any], advance: Callable[[float], None]) -> SparesPlan:
    from forespare.models.spares.columns import Source
    from forespare.models.spares.planning import SparesTarget, plan_spares
    from forespare.models.spares.settings import load_settings
    from forespare.models.spares.study import read_study
    from forespare.plant.policy import parse_assignments

    forced = _forced(given["force_in"], given["force_out"])
    target = SparesTarget(
        given["budget"], given["service"], given["measure"], given["goal"], forced
    )
    overrides = parse_assignments(given["assignments"])
    if given["holding_rate"] is not None:
        overrides["holding.rate"] = given["holding_rate"]
    study = read_study(
        Source(table),
        Source(given["history"]) if given["history"] else None,
        settings=load_settings(given["settings"], overrides),
        held_out=given["holdout"],
        options=given["table_options"],
    )
    advance(1)
    plan = plan_spares(study, target)
    advance(1)
    return plan


def _forced(inside: Sequence[str], outside: Sequence[str]) -> dict[str, Force]:
    forced: dict[str, Force] = {}
    for word in inside:
        name, _, level = word.rpartition("=")
        if name and level.isdecimal() and len(level) <= 9:
            forced[name] = int(level)
        else:
            forced[word] = "in"
    for name in outside:
        if forced.setdefault(name, 0) != 0:
            raise InputError(f"Part '{name}' is forced both in and out.")
    return forced


def _show_parts(plan: SparesPlan) -> None:
    parts, levels = plan.study.parts, plan.levels.tolist()
    stocked = [at for at, level in enumerate(levels) if level]
    stocked.sort(key=lambda at: -levels[at] * parts[at].price)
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
                f"{levels[at]:,}",
                f"{levels[at] * parts[at].price:,.2f}",
                f"{plan.study.forecasts[at].model.per_year:,.2f}",
                f"{plan.fill_rates[at]:.1%}",
            ]
            for at in stocked[:SHOWN_PARTS]
        ),
    )


def _show_outcomes(plan: SparesPlan) -> None:
    from forespare.models.spares.report import LABELS

    columns = ["Investment", "Yearly cost", LABELS[plan.target.measure], "Parts stocked"]
    last = len(plan.curve) - 1
    shown = sorted({round(last * step / (SHOWN_POINTS - 1)) for step in range(SHOWN_POINTS)})
    print_table("Cost-service curve", columns, (_cells(plan.curve[at]) for at in shown))
    outcomes = {"plan": plan.outcome} | {k: each.outcome for k, each in plan.comparisons.items()}
    print_table("Result", ["", *columns], ([LABELS[k], *_cells(v)] for k, v in outcomes.items()))
    for name, each in plan.comparisons.items():
        if each.investment_for_same_service is not None:
            say(
                f"{LABELS[name]}: its service can be had for "
                f"{each.investment_for_same_service:,.2f}, not {each.outcome.investment:,.2f}."
            )
    limit = f"above {plan.bound:.4%}" if plan.bounded == "service" else f"under {plan.bound:,.2f}"
    verdict = f"Within {100 * plan.gap:.2g}% of the best" if plan.gap else "Proven best (gap 0)"
    say(f"{verdict}: on these terms, no plan's {plan.bounded.replace('_', ' ')} is {limit}.")


def _show_evidence(plan: SparesPlan) -> None:
    from forespare.models.spares.report import LABELS, period

    study, history = plan.study, plan.study.history
    if tested := sum(forecast.test is not None for forecast in study.forecasts):
        lumpy = sum(forecast.model.is_lumpy for forecast in study.forecasts)
        say(
            f"The Poisson assumption fails for {len(study.poisson_failures):,} of {tested:,} parts "
            f"tested; {lumpy:,} planned with a negative binomial."
        )
    if history and plan.backtest:
        say(f"\nPlanned on {period(history.planning_months)}.")
        rows = []
        for name, each in plan.backtest.items():
            filled = map(percent, (each.unit_fill_rate, each.line_fill_rate))
            rows.append([LABELS[name], f"{each.investment:,.2f}", *filled])
        print_table(
            f"Replayed on {period(history.months[-history.held_out :])}",
            ["", "Investment", "Units filled", "Lines filled"],
            rows,
        )


def _cells(outcome: StockPerformance) -> list[str]:
    money = [f"{outcome.investment:,.2f}", f"{outcome.yearly_cost:,.2f}"]
    return [*money, f"{outcome.service:.2%}", f"{outcome.parts_stocked:,}"]
