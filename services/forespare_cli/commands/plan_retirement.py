"""forespare plan retirement: when to inspect or retire a tool with a hidden defect."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, Number, chart_option, json_option
from forespare_cli.options.variations import combinations
from forespare_cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from forespare.models.retirement.plan import RetirementPlan, Thresholds
    from forespare.models.retirement.stock import ToolSupply
    from forespare.plant.tool import Tool

SHOWN_THRESHOLDS = 25
_SHARE = Number(0, 1, min_open=True, max_open=True)
COLUMNS = ("last_clean", "inspect_after", "run_if_defective", "retire_after", "policy")


@click.command("retirement")
@click.argument("file", type=EXISTING_FILE)
@click.option("--part", help="The part, if FILE is a plant file with several tools.")
@click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override one key of the tool with a TOML value, such as salvage=10.",
)
@click.option(
    "--vary", multiple=True, metavar="KEY=A,B,...", help="Plan again for each value of a key."
)
@click.option(
    "--products-per-year",
    type=Number(0, 1e15, min_open=True),
    help="What all machines make with this tool. Adds the stock that is needed.",
)
@click.option("--lead-time", metavar="DURATION", help="For the stock; by default the part's.")
@click.option("--review", metavar="DURATION", help="Time between orders; by default the part's.")
@click.option("--service", type=_SHARE, help="The chance of no shortage in a cycle (default 0.95).")
@click.option("--fill-rate", type=_SHARE, help="Instead: the share of demand met at once.")
@click.option("--out", type=NEW_FILE, help="Write the whole threshold table: .csv or .xlsx.")
@chart_option
@json_option
def command(
    file: Path,
    part: str | None,
    assignments: tuple[str, ...],
    out: Path | None,
    chart: Path | None,
    as_json: bool,
    vary: tuple[str, ...],
    **supplied: Any,
) -> None:
    """When to inspect or retire a tool with a hidden defect.

    FILE is a problem file, or a plant file with a part that has a tool section.
    """
    from forespare.models.retirement.files import load_tool_and_policy
    from forespare.models.retirement.plan import plan_retirement
    from forespare.plant import parse_assignments
    from forespare_cli.options.tool_supply import read_supply

    settings = parse_assignments(each.removeprefix("tool.") for each in assignments)
    tool, policy = load_tool_and_policy(file, part)
    tool, supply = tool.with_settings(settings), read_supply(supplied, policy)
    varied = combinations(vary, "salvage=100,300", lambda key: key.removeprefix("tool."))
    others = [tool.with_settings(changes, "--vary") for changes in varied]
    plan = plan_retirement(tool)
    stock = supply and supply.stock(plan.expected_products)
    variations = [_variation(tool, *each, supply) for each in zip(others, varied, strict=True)]
    if chart:
        from forespare.charts.retirement import draw_policy_map

        draw_policy_map(tool, chart)
        note(f"Drew the policy map in {chart}.")
    if out:
        from forespare.tables import write_table

        write_table(out, COLUMNS, [(*_counts(row), _bands(row)) for row in plan.thresholds])
        note(f"Wrote the threshold table to {out}.")
    if as_json:
        print_json(asdict(plan) | {"stock": stock, "variations": variations})
        return
    _print_values(plan)
    if stock:
        say(
            f"That uses {stock.demand_per_year:,.1f} tools a year. Order up to "
            f"{stock.order_up_to:,}: cycle service {stock.cycle_service:.2%}, fill rate "
            f"{stock.fill_rate:.2%}, {stock.on_hand:,.1f} on hand on average.\n"
        )
    _print_schedule(plan)
    _print_thresholds(plan)
    if variations:
        _print_variations(variations)


def _variation(
    planned: "Tool", other: "Tool", changes: dict[str, object], supply: "ToolSupply | None"
) -> dict[str, Any]:
    from forespare.models.retirement.problem import problem_of
    from forespare.models.retirement.schedule import outcome, schedule, value_under

    stops = schedule(other)
    best = outcome(stops, problem_of(other))
    products = best.steps * other.step
    kept = value_under(planned, other) if planned.step == other.step else None
    return {
        "settings": changes,
        "value": best.value,
        "first_stop": stops[0].step * other.step,
        "expected_products": products,
        "loss_if_kept": None if kept is None else max(best.value - kept, 0.0),
        "order_up_to": supply and supply.stock(products).order_up_to,
    }


def _print_variations(variations: list[dict[str, Any]]) -> None:
    print_table(
        "If a setting is different",
        ("Settings", "Value", "First stop", "Products", "Loss from keeping this plan", "Stock"),
        [
            (
                ", ".join(f"{key} {value}" for key, value in each["settings"].items()),
                f"{each['value']:,.2f}",
                _count(each["first_stop"]),
                f"{each['expected_products']:,.1f}",
                None if each["loss_if_kept"] is None else f"{each['loss_if_kept']:,.2f}",
                _count(each["order_up_to"]),
            )
            for each in variations
        ],
    )


def _print_values(plan: "RetirementPlan") -> None:
    policies = {
        "Optimal": plan.value,
        "No postponement: retire a defective tool at once": plan.no_postponement,
        f"Fixed threshold: inspect every {plan.fixed_interval:,} products": plan.fixed_threshold,
    }
    print_table(
        "What a new tool is expected to earn",
        ("Policy", "Value", "Below optimal"),
        [
            (name, f"{value:,.2f}", f"{max(plan.value - value, 0):,.2f}")
            for name, value in policies.items()
        ],
    )
    say(
        f"On average a tool makes {plan.expected_products:,.1f} products and is inspected "
        f"{plan.expected_inspections:,.1f} times; {plan.chance_of_failure:.1%} of tools fail.\n"
    )


def _print_schedule(plan: "RetirementPlan") -> None:
    print_table(
        "A new tool, for as long as it is found clean",
        ("Products made", "Action", "Chance defective", "If defective, make"),
        [
            (f"{s.at:,}", s.action, f"{s.chance_defective:.1%}", _count(s.run_if_defective))
            for s in plan.schedule
        ],
    )


def _print_thresholds(plan: "RetirementPlan") -> None:
    rows = plan.thresholds[:: math.ceil(len(plan.thresholds) / SHOWN_THRESHOLDS)]
    print_table(
        "Thresholds, in products since the last clean inspection",
        ("Last clean at", "Inspect after", "If defective, make", "Retire after", "Note"),
        [(*map(_count, _counts(row)), "" if row.monotone else _bands(row)) for row in rows],
    )
    if len(rows) < len(plan.thresholds):
        say(f"{len(rows)} of {len(plan.thresholds):,} rows; --out and --json give them all.")


def _counts(row: "Thresholds") -> tuple[int | None, ...]:
    return row.last_clean, row.inspect_after, row.run_if_defective, row.retire_after


def _bands(row: "Thresholds") -> str:
    return ", ".join(f"{band.action} from {band.after}" for band in row.bands)


def _count(products: int | None) -> str | None:
    return None if products is None else f"{products:,}"
