"""What `shop simulate` and `shop optimize` share: options, and how measures are shown."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from forespare.models.shop.records import Runs, Shop
from forespare_cli.options.common import (
    EXISTING_FILE,
    Number,
    chart_option,
    json_option,
    seed_option,
)
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, say

MAX_BENCHES = 1_000_000
LABELS = {
    "backorders": ("Backorders", ",.3f"),
    "backorder_days": ("Days a backorder lasts", ",.2f"),
    "fill_rate": ("Fill rate", ".4f"),
    "minrate": ("Minrate", ".4f"),
    "on_time": ("Share on time", ".3f"),
    "expedited": ("Share expedited", ".3f"),
    "waiting_days": ("Waiting days", ",.2f"),
    "throughput_days": ("Throughput days", ",.2f"),
    "utilisation": ("Utilisation", ".3f"),
}
_TERMS = {
    "--regular-days": "an agreed lead time of {:g} days, which sets due dates and expediting",
    "--max-expedited": "that {:.0%} of jobs may be expedited",
}


@dataclass(frozen=True, slots=True)
class ShopOptions:
    """The shared options. `shop` still lacks its benches and rule."""

    table: Path
    group: str | None
    shop: Shop
    runs: Runs
    chart: Path | None
    as_json: bool
    assumed: dict[str, float]
    """By flag, the terms of the agreement that were not given."""


def _days(flag: str, default: float, lowest: float, highest: float, meaning: str) -> Any:
    help_text = f"{meaning}  [default: {default:.4g}]"
    return click.option(flag, type=Number(lowest, highest), default=default, help=help_text)


_SHOP, _RUNS = Shop(1), Runs()
_OPTIONS = (
    click.argument("table", type=EXISTING_FILE),
    click.option("--group", help="The repair group, where the table has several."),
    click.option("--rerank", is_flag=True, help="bands: follow the stock, as the live queue does."),
    _days("--transport-days", _SHOP.transport_days, 0, 365, "From the bench back to the shelf."),
    _days("--regular-days", _SHOP.regular_days, 0, 3650, "Agreed on top of the emergency time."),
    _days("--days-per-month", _SHOP.days_per_month, 1, 31, "22 if times are working days."),
    click.option(
        "--runs",
        type=click.IntRange(1, 100_000),
        default=_RUNS.count,
        show_default=True,
        help="Independent runs.",
    ),
    _days("--days", _RUNS.days, 1, 1_000_000, "Measured in each run."),
    _days("--warm-up-days", _RUNS.warm_up_days, 0, 1_000_000, "Simulated before measuring."),
    seed_option,
    chart_option,
    json_option,
    table_options,
)


def shop_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options, and pass them on as `options` and `table_options`."""

    @functools.wraps(command)
    def gathered(**given: Any) -> Any:
        take = given.pop
        times = map(take, ("transport_days", "regular_days", "days_per_month"))
        shop = Shop(1, _SHOP.rule, take("rerank"), *times)
        runs = Runs(take("runs"), take("days"), take("warm_up_days"), take("seed"))
        source = click.get_current_context().get_parameter_source("regular_days")
        assumed = {"--regular-days": shop.regular_days} if source is ParameterSource.DEFAULT else {}
        options = ShopOptions(
            take("table"), take("group"), shop, runs, take("chart"), take("as_json"), assumed
        )
        return command(options=options, **given)

    for option in reversed(_OPTIONS):
        gathered = option(gathered)
    return gathered


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"Warning: {warning}")


def say_assumed(assumed: Mapping[str, float]) -> None:
    for flag, value in assumed.items():
        term = _TERMS[flag].format(value)
        say(f"Assumed {term}. That is another shop's figure: give yours with {flag}.")
