"""forespare shop optimize: the least turn-around stock that meets a backorder target."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.errors import InputError
from forespare.models.shop.records import RULES, Plan, Rule, Shop, Targets, investment
from forespare.models.shop.warnings import overload_warnings, part_warnings
from forespare.tables.options import TableOptions
from forespare_cli.options.common import NEW_FILE, Number, check_ending
from forespare_cli.options.shop import (
    LABELS,
    MAX_BENCHES,
    ShopOptions,
    say_assumed,
    shop_options,
    warn,
)
from forespare_cli.output import print_json, print_table, progress, say

if TYPE_CHECKING:
    from forespare.models.shop.files import ShopTable

_USUAL_EXPEDITED = 0.2

Point = tuple[float, float]
"""Backorders and investment."""


@dataclass(frozen=True, slots=True)
class PlanReport:
    """What either method has to show."""

    plan: Plan
    investment: float
    figures: Mapping[str, object]
    title: str
    measures: list[tuple[str, ...]]
    """A label, the plan's figure and, where the table has stock, the current one."""
    remarks: list[str]
    warnings: list[str]
    curve: list[Point]
    marked: dict[str, Point]


@click.command()
@click.option("--servers", type=click.IntRange(1, MAX_BENCHES), help="Benches.")
@click.option(
    "--max-backorders", type=Number(0.001, 1e6), required=True, help="Expected, of all parts."
)
@click.option(
    "--method",
    type=click.Choice(["shop", "agreed"]),
    default="shop",
    show_default=True,
    help="Plan for the real shop by simulation, or for agreed lead times by formula.",
)
@click.option(
    "--min-fill-rate",
    type=Number(0, 0.9999),
    help="shop: the least share met from the shelf.  [default: no floor]",
)
@click.option("--rule", type=click.Choice(RULES), help="shop: its ranking.  [default: risk]")
@click.option(
    "--max-expedited",
    type=Number(0.0001, 1),
    help=f"agreed: the share of jobs on the emergency time.  [default: {_USUAL_EXPEDITED}]",
)
@click.option("--out", type=NEW_FILE, help="Write the plan: .csv, .tsv or .xlsx.")
@shop_options
def command(
    options: ShopOptions,
    table_options: TableOptions,
    servers: int | None,
    max_backorders: float,
    method: str,
    min_fill_rate: float | None,
    rule: Rule | None,
    max_expedited: float | None,
    out: Path | None,
) -> None:
    """Plan turn-around stock, thresholds and minimum levels at the least investment.

    TABLE has the columns part, price, demand_per_month, repair_shape and repair_scale_days.
    With turnaround_stock too, the plan is compared with that.
    """
    from forespare.models.shop.files import read_shop_table, write_plan

    if method == "agreed" and (min_fill_rate is not None or rule):
        raise InputError("--min-fill-rate and --rule go with --method shop.")
    if method == "shop" and max_expedited is not None:
        raise InputError("--max-expedited goes with --method agreed.")
    if method == "shop" and servers is None:
        raise InputError("Say with --servers how many benches the shop has.")
    check_ending(out, (".csv", ".tsv", ".xlsx"))
    table = read_shop_table(options.table, table_options, group=options.group, needs_stock=False)
    warnings = [*table.notes, *part_warnings(table.parts)]
    warn(warnings)
    shop = replace(options.shop, benches=servers or MAX_BENCHES, rule=rule or options.shop.rule)
    assumed = dict(options.assumed)
    if method == "agreed":
        if max_expedited is None:
            max_expedited = assumed["--max-expedited"] = _USUAL_EXPEDITED
        outcome = _for_agreed_lead_times(table, shop, max_backorders, max_expedited, options)
    else:
        outcome = _for_the_shop(table, shop, Targets(max_backorders, min_fill_rate or 0.0), options)
    warn(outcome.warnings)
    if out:
        write_plan(out, outcome.plan)
    if options.chart:
        from forespare.charts.shop import draw_investment

        draw_investment(options.chart, outcome.title, outcome.curve, outcome.marked, max_backorders)
    if options.as_json:
        head = {"method": method, "investment": outcome.investment, **outcome.figures}
        warnings += outcome.warnings
        print_json(head | {"plan": outcome.plan, "assumed": assumed, "warnings": warnings})
    else:
        _show(outcome, table, out)
        say_assumed(assumed)


def _for_the_shop(
    table: "ShopTable", shop: Shop, targets: Targets, options: ShopOptions
) -> PlanReport:
    from forespare.models.shop.planning import plan_stock, simulate_fresh, stock_curve

    with progress("Planning and simulating", 1) as advance:
        found = plan_stock(table.parts, shop, targets, options.runs, advance)
    services = {"Plan": found.check}
    if table.has_stock:
        services["Current"] = simulate_fresh(table.parts, shop, options.runs)
    curve = []
    if options.chart:
        with progress("Simulating other targets", 1) as advance:
            curve = stock_curve(table.parts, found, options.runs, advance)
    remarks = [
        f"Measured on {options.runs.count:,} fresh runs; ± gives the 95% interval.",
        f"If no job ever waited for a bench, these targets would cost {found.lower_bound:,.0f}.",
    ]
    if found.buffer_parts:
        more = ", …" if len(found.buffer_parts) > 20 else ""
        remarks.append(
            f"{', '.join(found.buffer_parts[:20])}{more}: extra "
            "stock of these cheap parts lets their repairs wait when the shop is busy."
        )
    if found.fill_rate_binds:
        remarks.append(f"The --min-fill-rate of {targets.min_fill_rate} adds to the investment.")
    missed = "The plan missed a target on the fresh runs. Plan again with more --runs."
    return PlanReport(
        plan=found.plan,
        investment=found.investment,
        figures={
            **{name: found.check[name] for name in LABELS},
            "meets_targets": found.meets_targets,
            "lower_bound": found.lower_bound,
            "buffer_parts": found.buffer_parts,
            "current": services["Current"].estimates() if table.has_stock else None,
        },
        title=f"Simulated with {shop.benches:,} benches, {shop.rule_name}",
        measures=[
            (label, *(format(each[name], spec) for each in services.values()))
            for name, (label, spec) in LABELS.items()
        ],
        remarks=remarks,
        warnings=[] if found.meets_targets else [missed],
        curve=curve,
        marked={
            name: (each["backorders"].mean, each.investment) for name, each in services.items()
        },
    )


def _for_agreed_lead_times(
    table: "ShopTable",
    shop: Shop,
    max_backorders: float,
    max_expedited: float,
    options: ShopOptions,
) -> PlanReport:
    from forespare.models.shop.agreed_lead_times import AgreedLeadTimes, agreed_service

    agreement = AgreedLeadTimes(table.parts, shop)
    found = agreement.plan(max_backorders, max_expedited)
    services = {"Plan": (found.backorders, found.expedited, found.investment)}
    if table.has_stock:
        services["Current"] = (*agreed_service(table.parts, shop), investment(table.parts))
    names = ("backorders", "expedited", "investment")
    figures = {name: dict(zip(names, each, strict=True)) for name, each in services.items()}
    return PlanReport(
        plan=found.plan,
        investment=found.investment,
        figures={
            **figures["Plan"],
            "lower_bound": found.lower_bound,
            "gap": found.gap,
            "current": figures.get("Current"),
        },
        title=f"Under an agreed lead time of {shop.regular_days:g} days",
        measures=[
            (LABELS[name][0], *(format(each[name], LABELS[name][1]) for each in figures.values()))
            for name in names[:2]
        ],
        remarks=[f"No plan costs less than {found.lower_bound:,.2f}: a gap of {found.gap:.3%}."],
        warnings=overload_warnings(table.parts, [shop]),
        curve=agreement.curve(max_backorders, max_expedited) if options.chart else [],
        marked={name: (each["backorders"], each["investment"]) for name, each in figures.items()},
    )


def _show(outcome: PlanReport, table: "ShopTable", out: Path | None) -> None:
    if out is None:
        print_table(
            "Plan",
            ("Part", "Stock now", "Turn-around stock", "Threshold", "Minimum level"),
            (
                (
                    part.name,
                    part.levels.turnaround_stock if table.has_stock else None,
                    *astuple(outcome.plan[part.name]),
                )
                for part in table.parts
            ),
        )
    investments = ("Investment", *(f"{cost:,.2f}" for _, cost in outcome.marked.values()))
    print_table(outcome.title, ("Measure", *outcome.marked), [investments, *outcome.measures])
    for remark in outcome.remarks:
        say(remark)
    if out:
        say(f"The plan is in {out}.")
