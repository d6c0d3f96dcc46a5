"""What a stock plan is to reach, for `plan spares` and `policy tune-catalogue`."""

from collections.abc import Callable
from typing import Any

import click

from forespare_cli.options.common import Number

_AIM = (
    click.option("--budget", type=Number(0, 1e15), help="The most to invest in stock."),
    click.option("--service", type=Number(0, 1), help="The service to reach, such as 0.95."),
    click.option(
        "--measure",
        type=click.Choice(["fill-rate", "line-fill", "value-fill", "machine"]),
        default="fill-rate",
        show_default=True,
        help="What service means.",
    ),
    click.option(
        "--goal",
        type=click.Choice(["cost", "service"]),
        default="cost",
        show_default=True,
        help="Spend a budget on the least yearly cost, or on the best service.",
    ),
)


def aim_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_AIM):
        command = option(command)
    return command
