"""forespare backtest"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.plant.rules import BACKTESTS
from forespare_cli.options.common import EXISTING_FILE, Number
from forespare_cli.options.simulation import PartStudy, as_toml, in_brief, part_options
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.recorded_events import RecordedEvents

if TYPE_CHECKING:
    from forespare.models.backtest.holdout import Backtest


@click.command()
@part_options
@click.argument("event_files", metavar="[EVENTS]...", nargs=-1, type=EXISTING_FILE)
@click.option("--url", help="A running service, to read the log from instead of EVENTS.")
@click.option(
    "--tune-share",
    type=Number(0, 1, min_open=True, max_open=True),
    default=0.5,
    show_default=True,
    help="The share of the lives to tune on; the rest are scored.",
)
@click.option("--shuffle", is_flag=True, help="Split the lives at random, not by installation.")
@click.option("--show", type=click.Choice(BACKTESTS), help="Print this rule's settings as TOML.")
def command(
    study: PartStudy,
    event_files: tuple[Path, ...],
    url: str | None,
    tune_share: float,
    shuffle: bool,
    show: str | None,
) -> None:
    """Tune inspection rules on some recorded lives, and score them on the others."""
    from forespare.models.backtest.history import recorded_lives
    from forespare.models.backtest.holdout import backtest

    policy, seed = study.policy, study.seed
    events = RecordedEvents(policy.name, event_files, url)
    lives, rejected = recorded_lives(policy, events, study.resolve, note), events.rejected
    with progress("Tuning", 1) as advance:
        result = backtest(policy, lives, tune_share, seed if shuffle else None, advance)
    for message in result.notes:
        note(message)
    if study.as_json:
        print_json(asdict(result) | {"rejected": rejected})
    else:
        _show(result, policy.plant.currency, show)
    if rejected:
        raise SystemExit(1)


def _show(result: "Backtest", currency: str, shown: str | None) -> None:
    print_table(
        f"{result.part}: tuned on {result.tuning_lives:,} lives, scored on "
        f"{result.scoring_lives:,} others, in {currency}",
        (
            *("Rule", "Settings", "Inspections", "Removed in time", "Failed"),
            *("Maintenance a life", "Saving on window", "Machine-year, with parts"),
        ),
        [
            (
                each.name,
                in_brief(each.settings) or None,
                *(f"{count:,}" for count in (each.inspections, each.predictive, each.reactive)),
                f"{each.cost_per_life:,.0f}",
                None if each.name == "window" else f"{each.saving_per_life:,.0f}",
                f"{each.cost_per_machine_year:,.0f}",
            )
            for each in result.rules
        ],
    )
    for each in result.rules:
        if each.name == shown:
            for key, value in each.settings.items():
                say(f"# Remove {key}." if value is None else f"{key} = {as_toml(value)}")
