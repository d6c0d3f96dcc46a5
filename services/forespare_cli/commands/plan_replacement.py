"""forespare plan replacement: the best age to replace a part, and the stock for a fleet."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from forespare.plant.lifetime import FAMILIES
from forespare_cli.commands.fit import UNITS
from forespare_cli.options.common import (
    EXISTING_FILE,
    Number,
    chart_option,
    json_option,
    set_option,
)
from forespare_cli.output import print_json

_POSITIVE = Number(1e-12, 1e15)
_AMOUNT = Number(0, 1e15)
_SHARE = Number(0, 1, min_open=True, max_open=True)
_NUMBERS = {
    "shape": (Number(0.02, 1e6), "Weibull or gamma shape."),
    "scale": (_POSITIVE, "Weibull, gamma or exponential scale."),
    "mean": (_POSITIVE, "Normal mean."),
    "sd": (_POSITIVE, "Normal standard deviation."),
    "mu": (Number(-200, 200), "Lognormal: the mean of the logarithm."),
    "sigma": (Number(1e-12, 30), "Lognormal: its standard deviation."),
    "preventive-cost": (_POSITIVE, "The whole cost of a planned replacement."),
    "failure-cost": (_AMOUNT, "The whole cost of a replacement after failure."),
    "price": (_AMOUNT, "To build the costs instead: the part used up by each replacement."),
    "downtime-rate": (_AMOUNT, "The cost of an hour's downtime."),
    "labour-rate": (_AMOUNT, "The cost of an hour's labour."),
    "preventive-downtime": (_AMOUNT, "Hours down for a planned replacement."),
    "preventive-labour": (_AMOUNT, "Hours of labour for it."),
    "preventive-fee": (_AMOUNT, "The repair fee for it."),
    "failure-downtime": (_AMOUNT, "Hours down after a failure."),
    "failure-labour": (_AMOUNT, "Hours of labour for it."),
    "failure-fee": (_AMOUNT, "The repair fee for it."),
    "step": (_POSITIVE, "Consider only ages that are multiples of this."),
    "current-age": (_POSITIVE, "Today's replacement age, to compare with."),
    "service": (_SHARE, "Stock for this chance of no shortage in a cycle (default 0.95)."),
    "fill-rate": (_SHARE, "Stock for this share of demand met at once."),
    "shortage-cost": (_AMOUNT, "Stock for least cost, at this cost for each part short."),
    "holding-cost": (_POSITIVE, "The cost of a part on the shelf for a year."),
}


def _number_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for name, (kind, text) in reversed(_NUMBERS.items()):
        command = click.option(f"--{name}", type=kind, metavar="X", help=text)(command)
    return command


@click.command("replacement")
@click.argument("file", type=EXISTING_FILE, required=False)
@click.option("--part", help="The part, when FILE is a plant file.")
@set_option
@click.option("--family", type=click.Choice(list(FAMILIES)), help="By default weibull.")
@click.option("--unit", type=click.Choice(UNITS), help="The unit of the lifetime's parameters.")
@_number_options
@click.option("--machines", type=click.IntRange(1, 10**9), help="Parts installed in the fleet.")
@click.option("--lead-time", metavar="DURATION", help='For the stock, such as "2 months".')
@click.option("--review", metavar="DURATION", help="Time between orders; by default continuous.")
@click.option("--shift", metavar="DURATION", help='The length of a shift; by default "8 hours".')
@chart_option
@json_option
def command(chart: Path | None, as_json: bool, **given: Any) -> None:
    """Find the cheapest age at which to replace a part, and the stock that a fleet needs.

    The lifetime comes from --shape and --scale, or from FILE: the output of `fit --out`, or a plant
    file with --part. Options win over the plant file.
    """
    from forespare.models.replacement.age import sensitivity
    from forespare.models.replacement.plan import plan_replacement
    from forespare_cli.options.replacement import read_inputs
    from forespare_cli.reports.replacement import Report

    inputs = read_inputs(given)
    plan = plan_replacement(
        inputs.lifetime,
        inputs.costs,
        step=inputs.step,
        current_age=inputs.current_age,
        fleet=inputs.fleet,
    )
    report = Report(inputs, plan, sensitivity(plan.lifetime, plan.costs, inputs.step))
    if chart:
        from forespare.charts.replacement import draw_cost_curve

        draw_cost_curve(chart, plan, report.unit)
    if as_json:
        print_json(report.as_json())
    else:
        report.print()
