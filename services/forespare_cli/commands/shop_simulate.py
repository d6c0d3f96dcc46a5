"""forespare shop simulate: the service that a stock gives, by rule and capacity."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.errors import InputError
from forespare.models.shop.records import RULES, Shop, ShopPart
from forespare.models.shop.warnings import overload_warnings, part_warnings
from forespare.tables.options import TableOptions
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, check_ending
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
    from forespare.models.shop.simulation import ShopService

MAX_CAPACITIES = 100
_CAPACITIES = re.compile(r"\s*(\d{1,9})(?:(?:-|:|\.\.)(\d{1,9})(?::0*([1-9]\d{0,8}))?)?\s*")


def _capacities(
    _context: click.Context, _option: click.Parameter, given: Sequence[str]
) -> list[int]:
    benches: set[int] = set()
    for piece in ",".join(given).split(","):
        match = _CAPACITIES.fullmatch(piece)
        span = match and range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
        if not span or span[0] < 1 or span[-1] > MAX_BENCHES:
            raise click.BadParameter(
                f"{piece[:40]!r} is not a number of benches from 1 to {MAX_BENCHES:,}, or a range "
                "such as 84-90 or 84-96:2."
            )
        benches.update(span[: MAX_CAPACITIES + 1])
        if len(benches) > MAX_CAPACITIES:
            raise click.BadParameter(f"compare at most {MAX_CAPACITIES} capacities at once.")
    return sorted(benches)


@click.command()
@click.option(
    "--servers",
    "capacities",
    required=True,
    multiple=True,
    callback=_capacities,
    metavar="N",
    help="Benches: 84, or 84,90,95 or 84-96:2 to compare.",
)
@click.option(
    "--rule",
    "rules",
    type=click.Choice([*RULES, "all"]),
    multiple=True,
    default=["risk"],
    show_default=True,
    help="Repeat it, or say all, to compare.",
)
@click.option("--plan", type=EXISTING_FILE, help="Levels to use instead of the table's.")
@click.option("--by-part", is_flag=True, help="Also show each part's backorders and fill rate.")
@click.option("--trace", "trace_file", type=NEW_FILE, help="Write the first run's events: .jsonl.")
@shop_options
def command(
    options: ShopOptions,
    table_options: TableOptions,
    capacities: list[int],
    rules: tuple[str, ...],
    plan: Path | None,
    by_part: bool,
    trace_file: Path | None,
) -> None:
    """Simulate the repair shop, or compare rules over a range of capacities.

    TABLE has the columns part, price, demand_per_month, repair_shape, repair_scale_days,
    turnaround_stock and, where agreed, minimum_level and threshold.
    """
    from forespare.models.shop.files import read_shop_table
    from forespare.models.shop.poisson import ample_service

    shops = _shops(options.shop, capacities, rules)
    if trace_file and len(shops) > 1:
        raise InputError("--trace follows one shop: give one capacity and one rule.")
    check_ending(trace_file, (".jsonl", ".ndjson"))
    table = read_shop_table(options.table, table_options, plan=plan, group=options.group)
    parts = table.parts
    warnings = [*table.notes, *part_warnings(parts), *overload_warnings(parts, shops)]
    warn(warnings)
    services = _simulate(parts, shops, options, trace_file)
    ample = ample_service(parts, options.shop)
    if options.as_json:
        rows = [_as_json(service, by_part) for service in services]
        result = rows[0] if len(rows) == 1 else {"comparison": rows}
        result |= {"ample": ample, "runs": options.runs.count, "assumed": options.assumed}
        print_json(result | {"warnings": warnings})
        return
    _show(services, options)
    say(
        f"If no job ever waited for a bench: {ample.backorders:,.3f} backorders, "
        f"fill rate {ample.fill_rate:.4f}, minrate {ample.minrate:.4f}."
    )
    say_assumed(options.assumed)
    for service in services if by_part else ():
        _show_parts(service, parts)


def _shops(base: Shop, capacities: Sequence[int], rules: Sequence[str]) -> list[Shop]:
    shops = [replace(base, rule=rule) for rule in RULES if rule in rules or "all" in rules]
    return [replace(shop, benches=benches) for shop in shops for benches in capacities]


def _simulate(
    parts: Sequence[ShopPart], shops: Sequence[Shop], options: ShopOptions, trace_file: Path | None
) -> list["ShopService"]:
    from forespare.models.shop.simulation import simulate_settings
    from forespare.models.shop.trace import trace, write_trace

    if trace_file:
        write_trace(trace_file, trace(parts, shops[0], options.runs))
    with progress("Simulating the shop", 1) as advance:
        services = simulate_settings(parts, [(shop, {}) for shop in shops], options.runs, advance)
    if options.chart:
        from forespare.charts.shop import draw_rules

        draw_rules(options.chart, services)
    return services


def _as_json(service: "ShopService", by_part: bool) -> dict[str, object]:
    shop = service.shop
    setting = {"rule": shop.rule, "rerank": shop.rerank, "servers": shop.benches}
    return {**setting, **service.estimates(), **({"parts": service.by_part} if by_part else {})}


def _show(services: Sequence["ShopService"], options: ShopOptions) -> None:
    runs = f"{options.runs.count:,} simulated runs of {options.runs.days:,.0f} days"
    if len(services) == 1:
        (only,) = services
        rows = [(label, format(only[name], spec)) for name, (label, spec) in LABELS.items()]
        print_table(_setting(only), ("Measure", runs), rows)
    else:
        names = list(LABELS)
        for title, shown in (("Service", names[:4]), ("The shop", names[4:])):
            print_table(
                f"{title} over {runs}",
                ("Rule", "Benches", *(LABELS[name][0] for name in shown)),
                (
                    (each.shop.rule_name, each.shop.benches)  # noqa: RUF005
                    + tuple(format(each[name], LABELS[name][1]) for name in shown)
                    for each in services
                ),
            )
    say(f"Investment: {services[0].investment:,.2f}. ± gives the 95% interval.")


def _show_parts(service: "ShopService", parts: Sequence[ShopPart]) -> None:
    rows = []
    for part in sorted(parts, key=lambda each: -service.by_part[each.name].backorders):
        own = service.by_part[part.name]
        fill_rate = None if own.fill_rate is None else f"{own.fill_rate:.3f}"
        rows.append((part.name, part.levels.turnaround_stock, f"{own.backorders:,.3f}", fill_rate))
    print_table(_setting(service), ("Part", "Stock", "Backorders", "Fill rate"), rows)


def _setting(service: "ShopService") -> str:
    return f"{service.shop.benches:,} benches, {service.shop.rule_name}"
