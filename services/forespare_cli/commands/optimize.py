"""forespare optimize"""

import math
import shlex
from typing import TYPE_CHECKING, Any

import click

from forespare.errors import InputError
from forespare.plant.rules import (
    ORDERING_RULES,
    SIMULATED_RULES,
    InspectionRuleName,
    OrderingRuleName,
)
from forespare_cli.options.simulation import (
    PartStudy,
    condition_options,
    figure_cell,
    fill_rate_option,
    in_brief,
    part_options,
    runs_option,
)
from forespare_cli.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from forespare.models.search.optimize import Proposal
    from forespare.models.search.space import Method


@click.command()
@part_options
@click.option(
    "--rule",
    type=click.Choice(SIMULATED_RULES),
    help="The inspection rule to tune.  [default: compare all that the part allows]",
)
@click.option(
    "--ordering",
    type=click.Choice([name for name in ORDERING_RULES if name != "none"]),
    help="An ordering rule to move to.  [default: without --rule, forecast if it costs less]",
)
@click.option(
    "--method", type=click.Choice(["race", "r-beese", "grid"]), default="race", show_default=True
)
@runs_option(2000, "The most runs for a candidate, and the fresh runs that judge the winner.")
@click.option("--tune-batch", is_flag=True, help="Also tune the batch size.")
@click.option("--tune-review", is_flag=True, help="Also tune the review period.")
@click.option("--tune-pause", is_flag=True, help="With --rule window: also tune its pause.")
@fill_rate_option
@click.option(
    "--bound",
    "bounds",
    multiple=True,
    metavar="KEY=LOW:HIGH",
    help="Keep a tuned key within bounds; durations in shifts.",
)
@click.option("--hold", multiple=True, metavar="KEY", help="Leave a key at its present value.")
@condition_options
def command(
    study: PartStudy,
    rule: InspectionRuleName | None,
    ordering: OrderingRuleName | None,
    method: "Method",
    runs: int,
    tune_batch: bool,
    tune_review: bool,
    tune_pause: bool,
    min_fill_rate: float | None,
    bounds: tuple[str, ...],
    hold: tuple[str, ...],
    **given: Any,
) -> None:
    """Tune a part's threshold and reorder level, and judge the result on fresh runs."""
    from forespare.models.search.optimize import optimize
    from forespare.models.search.space import SearchOptions
    from forespare.models.simulation.scenario import Conditions

    policy, seed = study.policy, study.seed
    if tune_pause and rule not in (None, "window"):
        raise click.UsageError("--tune-pause goes with the window rule.")
    options = SearchOptions(
        method=method,
        runs=runs,
        tune_batch=tune_batch,
        tune_review=tune_review,
        tune_pause=tune_pause,
        ordering=ordering,
        min_fill_rate=min_fill_rate,
        bounds=dict(map(_bound, bounds)),
        hold=frozenset(hold),
        conditions=Conditions(**given),
    )
    with progress("Searching", 1) as advance:
        proposal = optimize(policy, rule, options, seed, advance)
    for message in proposal.notes:
        note(message)
    if study.as_json:
        print_json(proposal)
    else:
        _show(proposal, policy.plant.currency)


def _bound(text: str) -> tuple[str, tuple[float, float]]:
    key, _, limits = text.partition("=")
    try:
        low, high = map(float, limits.split(":"))
    except ValueError:
        low = high = math.nan
    if not -1e9 <= low <= high <= 1e9:
        raise InputError(
            f"--bound {text}: write KEY=LOW:HIGH with two rising numbers, "
            "as ordering.reorder_level=10:25."
        )
    return key.strip(), (low, high)


def _typed(setting: object) -> object:
    return "" if setting is None else str(setting).lower() if setting is False else setting


def _show(proposal: "Proposal", currency: str) -> None:
    if len(proposal.rules) > 1:
        costs = ("maintenance_cost", "total_cost", "cost_with_parts")
        print_table(
            f"{proposal.part}: each rule tuned, best first, in {currency} a year",
            ("Rule", "Settings", "Maintenance", "Total", "With parts consumed"),
            [
                (
                    "run to failure" if each.rule == "none" else each.rule,
                    in_brief(each.settings) + ("" if each.meets_fill_rate else " (low fill rate)"),
                    *(f"{each.per_year[name]:,.0f}" for name in costs),
                )
                for each in proposal.rules
            ],
        )
    current, proposed = proposal.per_year.values()
    figures = [
        (name.replace("_", " "), figure_cell(name, now), figure_cell(name, proposed[name]))
        for name, now in current.items()
        if now.mean or proposed[name].mean
    ]
    print_table(
        f"{proposal.part}: simulated on fresh runs, per year",
        ("", "Current", "Proposed"),
        [(key, proposal.previous[key], new) for key, new in proposal.settings.items()] + figures,
    )
    if proposal.baseline:
        say(proposal.baseline.in_words(currency))
    if proposal.settings == proposal.previous:
        say("The present settings are the best found.")
        return
    doubt = "" if proposal.is_sure_saving else " That is no clear gain."
    measure = proposal.measure.replace("_", " ")
    say(f"Saving in {measure}: {proposal.saving:,.0f} {currency} a year.{doubt}")
    assigned = (f"{key}={_typed(new)}" for key, new in proposal.settings.items())
    say(" ".join(f"--set {shlex.quote(each)}" for each in assigned))
