"""forespare plan spares: which parts to stock, and at what levels."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from forespare.errors import InputError
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, Number, chart_option, json_option
from forespare_cli.options.spares import aim_options
from forespare_cli.options.tables import table_options
from forespare_cli.options.variations import combinations
from forespare_cli.output import note, print_json, progress

if TYPE_CHECKING:
    from forespare.models.spares.planning import SparesPlan
    from forespare.models.spares.stocking import Force

    Planner = Callable[[dict[str, object]], SparesPlan]

_AIMS = ("budget", "service")
_RULES = {"base-stock": "base_stock", "min-max": "up_to", "batch": "batch"}
_SHORT_KEYS = {
    "holding_rate": "holding.rate",
    "review": "ordering.review",
    "order_cost": "ordering.order_cost",
}


@click.command()
@click.argument("table", type=EXISTING_FILE, required=False)
@aim_options
@click.option("--rule", type=click.Choice(list(_RULES)), help="[default: base-stock]")
@click.option(
    "--review",
    metavar="DURATION",
    help="How often orders are placed, such as '1 month'. The plan and its backtest both assume "
    "it.  [default: at once for a base stock, else daily]",
)
@click.option("--order-cost", type=Number(0, 1e12), help="What placing one order costs.")
@click.option(
    "--holding-rate", metavar="SHARE", help="Of the price, per year: 0.2 or 20%; 0.1711 if unset."
)
@click.option(
    "--floor",
    multiple=True,
    metavar="CLASS=SHARE",
    help="The least fill rate of each part of a criticality class, such as A=0.98.",
)
@click.option("--history", type=EXISTING_FILE, help="A demand history or event log for TABLE.")
@click.option(
    "--url", help="A running service, to take the history from, and with no TABLE the parts."
)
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
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,...",
    help="Plan again for each value of a setting, of budget or of service.",
)
@click.option("--erp", type=NEW_FILE, help="Write the levels for an ERP to load: .csv or .xlsx.")
@click.option(
    "--erp-format", type=click.Choice(["plain", "sap"]), default="plain", show_default=True
)
@click.option("--out", type=NEW_FILE, help="Write the plan: .csv or .xlsx.")
@click.option("--curve", type=NEW_FILE, help="Write the cost-service curve: .csv or .xlsx.")
@chart_option
@table_options
@json_option
def command(table: Path | None, as_json: bool, **given: Any) -> None:
    """Choose stock levels for a list of parts, for a budget or a service level.

    TABLE is a parts list (part, price, lead_time_days, demand_per_year, emergency_cost), or has a
    demand history in place of the last two: a column per month, or a row per demand. It may also
    be a plant file, with an event log as --history.
    """
    from forespare.models.spares import report
    from forespare.tables.writing import check_table_ending
    from forespare_cli.reports.spares import print_plan, print_variations

    for path in filter(None, (given["out"], given["curve"], given["erp"])):
        check_table_ending(path)
    varied = _varied(given["vary"])
    with progress("Planning", total=1 + len(varied)) as advance:
        planner = _planner(table, given)
        plan, variations = planner({}), []
        advance(1)
        for changes in varied:
            variations.append(_variation(plan, planner, changes))
            advance(1)
        _write(plan, given)
    for warning in report.warnings(plan):
        note(warning)
    if as_json:
        print_json(report.summary(plan) | ({"variations": variations} if varied else {}))
        return
    print_plan(plan)
    if variations:
        print_variations(variations)


def _planner(table: Path | None, given: dict[str, Any]) -> Planner:
    """A function that plans with some settings, the budget or the service level changed."""
    from forespare.models.spares.planning import SparesTarget, plan_spares
    from forespare.models.spares.settings import load_settings
    from forespare_cli.spares_inputs import study_reader

    forced, overrides = _forced(given["force_in"], given["force_out"]), _overrides(given)
    read = study_reader(
        table, given["history"], given["url"], given["holdout"], given["table_options"]
    )

    def plan(changes: dict[str, object]) -> SparesPlan:
        aim: dict[str, Any] = {key: given[key] for key in _AIMS}
        if varied := {key: changes[key] for key in _AIMS if key in changes}:
            aim = varied
        target = SparesTarget(**aim, measure=given["measure"], goal=given["goal"], forced=forced)
        others = {key: value for key, value in changes.items() if key not in _AIMS}
        return plan_spares(read(load_settings(given["settings"], overrides | others)), target)

    return plan


def _overrides(given: dict[str, Any]) -> dict[str, object]:
    from forespare.plant.policy import parse_assignments

    overrides = parse_assignments(given["assignments"])
    options = {
        "holding.rate": given["holding_rate"],
        "ordering.rule": _RULES.get(given["rule"]),
        "ordering.review": given["review"],
        "ordering.order_cost": given["order_cost"],
    }
    for floor in given["floor"]:
        name, _, share = floor.rpartition("=")
        if not name or "." in name:
            raise InputError(f"--floor {floor}: write CLASS=SHARE, as in A=0.98.")
        options[f"floors.{name.strip()}"] = share
    return overrides | {key: value for key, value in options.items() if value is not None}


def _varied(words: Sequence[str]) -> list[dict[str, object]]:
    """Every combination of the values of --vary."""
    from forespare.models.spares.settings import load_settings

    varied = combinations(
        words, "holding.rate=0.1,0.2", lambda key: _SHORT_KEYS.get(key.replace("-", "_"), key)
    )
    for key, value in (each for changes in varied for each in changes.items()):
        if key not in _AIMS:
            load_settings(None, {key: value}, "--vary")
        elif not isinstance(value, int | float):
            raise InputError(f"--vary {key}: '{value}' is not a number.")
    return varied


def _variation(plan: SparesPlan, planner: Planner, changes: dict[str, object]) -> dict[str, Any]:
    try:
        other = planner(changes)
    except InputError as error:
        return {"settings": changes, "refusal": str(error)}
    today = plan.stock
    return {
        "settings": changes,
        "refusal": None,
        **asdict(other.outcome),
        "levels_changed": sum(today.get(name) != level for name, level in other.stock.items()),
        "yearly_saving": other.changes.yearly_saving if other.changes else None,
    }


def _write(plan: SparesPlan, given: dict[str, Any]) -> None:
    from forespare.models.spares.erp_levels import erp_rows
    from forespare.models.spares.report import curve_rows, plan_rows
    from forespare.tables import write_table

    if given["out"]:
        write_table(given["out"], *plan_rows(plan))
    if given["erp"]:
        write_table(given["erp"], *erp_rows(plan, given["erp_format"]))
    if given["curve"]:
        write_table(given["curve"], *curve_rows(plan))
    if given["chart"]:
        from forespare.charts.spares import draw_curve

        draw_curve(plan, given["chart"])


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
