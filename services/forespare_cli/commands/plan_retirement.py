"""forespare plan retirement: when to inspect or retire a tool with a hidden defect."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, chart_option, json_option
from forespare_cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from forespare.models.retirement.plan import RetirementPlan, Thresholds

SHOWN_THRESHOLDS = 25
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
) -> None:
    """When to inspect or retire a tool with a hidden defect.

    FILE is a problem file, or a plant file with a part that has a tool section.
    """
    from forespare.models.retirement.files import load_tool
    from forespare.models.retirement.plan import plan_retirement
    from forespare.plant import parse_assignments

    settings = parse_assignments(each.removeprefix("tool.") for each in assignments)
    tool = load_tool(file, part).with_settings(settings)
    plan = plan_retirement(tool)
    if chart:
        from forespare.charts.retirement import draw_policy_map

        draw_policy_map(tool, chart)
        note(f"Drew the policy map in {chart}.")
    if out:
        from forespare.tables import write_table

        write_table(out, COLUMNS, [(*_counts(row), _bands(row)) for row in plan.thresholds])
        note(f"Wrote the threshold table to {out}.")
    if as_json:
        print_json(plan)
    else:
        _print_values(plan)
        _print_schedule(plan)
        _print_thresholds(plan)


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
