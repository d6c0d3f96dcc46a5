"""forespare backtest"""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.core.replay import Rejected
from forespare.errors import InputError
from forespare.events.files import read_events
from forespare.events.parsing import parse_event
from forespare.events.types import Event
from forespare.plant.rules import BACKTESTS
from forespare_cli.options.common import EXISTING_FILE, Number
from forespare_cli.options.simulation import PartStudy, as_toml, in_brief, part_options
from forespare_cli.output import note, print_json, print_table, progress, say

if TYPE_CHECKING:
    from forespare.models.backtest.holdout import Backtest

_REJECTIONS_SHOWN = 10


@click.command()
@part_options
@click.argument("event_files", metavar="EVENTS...", nargs=-1, required=True, type=EXISTING_FILE)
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
    tune_share: float,
    shuffle: bool,
    show: str | None,
) -> None:
    """Tune inspection rules on some recorded lives, and score them on the others."""
    from forespare.models.backtest.history import recorded_lives
    from forespare.models.backtest.holdout import backtest

    policy, seed = study.policy, study.seed
    rejected: list[Rejected] = []
    lives = recorded_lives(policy, _events(event_files, rejected), study.resolve, note)
    for each in rejected[:_REJECTIONS_SHOWN]:
        note(f"{each.file}, line {each.line}: {each.reason}")
    if len(rejected) > _REJECTIONS_SHOWN:
        note(f"In all, {len(rejected):,} events were rejected.")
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


def _events(files: tuple[Path, ...], rejected: list[Rejected]) -> Iterator[Event]:
    with progress("Reading", sum(file.stat().st_size for file in files)) as advance:
        for file in files:
            for line, body in read_events(file, advance):
                try:
                    yield parse_event(body)
                except InputError as error:
                    rejected.append(Rejected(str(file), line, str(error)))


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
