"""forespare sweep"""

from pathlib import Path
from typing import Any

import click

from forespare.errors import InputError
from forespare.plant import parse_assignments
from forespare_cli.options.common import chart_option
from forespare_cli.options.simulation import (
    PartStudy,
    condition_options,
    fill_rate_option,
    in_brief,
    part_options,
    runs_option,
)
from forespare_cli.output import print_json, print_table, progress


@click.command()
@part_options
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=A,B,...",
    help="A key of the part and its values; once or twice.  [default: recall and fall-out]",
)
@click.option(
    "--tune/--no-tune",
    default=True,
    show_default=True,
    help="Tune the threshold and the reorder level for each cell.",
)
@runs_option(500, "Fresh runs for each cell.")
@fill_rate_option
@chart_option
@condition_options
def command(
    study: PartStudy,
    vary: tuple[str, ...],
    tune: bool,
    runs: int,
    min_fill_rate: float | None,
    chart: Path | None,
    **given: Any,
) -> None:
    """Show what a better classifier is worth, or a change in any other key."""
    from forespare.models.search.space import SearchOptions
    from forespare.models.search.sweep import CLASSIFIERS, sweep
    from forespare.models.simulation.scenario import Conditions

    policy, seed = study.policy, study.seed
    options = SearchOptions(runs=runs, min_fill_rate=min_fill_rate, conditions=Conditions(**given))
    values = dict(map(_values, vary))
    if len(values) < len(vary):
        raise InputError("--vary names one key twice. Give all its values at once: KEY=A,B.")
    with progress("Sweeping", 1) as advance:
        result = sweep(policy, values or CLASSIFIERS, options, seed, tune, advance)
    if study.as_json:
        print_json(result)
    else:
        measure = result.measure.replace("_", " ")
        print_table(
            f"{policy.name}: simulated {measure}, {policy.plant.currency} a year",
            (*result.keys, "Cost", "Saving", "Fill rate", "Tuned to"),
            [
                (
                    *(cell.values.get(key, "as it is") for key in result.keys),
                    f"{cell.cost:,.0f}",
                    f"{cell.saving:,.0f}" if cell.values else None,
                    f"{cell.per_year['fill_rate'].mean:.4f}",
                    in_brief(cell.settings) or None,
                )
                for cell in (result.baseline, *result.cells)
            ],
        )
    if chart:
        from forespare.charts.sweep import draw_sweep

        draw_sweep(result, policy.plant.currency, chart)


def _values(text: str) -> tuple[str, list[object]]:
    """A TOML array without its brackets, or else values as --set takes them, between commas."""
    key, _, listed = (each.strip() for each in text.partition("="))
    if not key or not listed:
        raise InputError(f"--vary {text}: write KEY=A,B, as lead_time='3 weeks,5 weeks'.")
    if isinstance(values := parse_assignments([f"all=[{listed}]"])["all"], list):
        return key, values
    return key, [parse_assignments([f"one={each}"])["one"] for each in listed.split(",")]
