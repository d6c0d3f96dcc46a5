"""forespare backtest"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from forespare.errors import InputError
from forespare.plant import toml_text
from forespare.plant.rules import BACKTESTS
from forespare_cli.options.common import EXISTING_FILE, Number
from forespare_cli.options.simulation import PartStudy, in_brief, part_options
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.recorded_events import RecordedEvents
from forespare_cli.reports.risk import print_risk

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
@click.option(
    "--folds",
    type=click.IntRange(2, 20),
    help="Score every life in turn, in this many folds, and give the settings for all the lives.",
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write a copy of the plant file with the settings of --show, or else of `learned`.",
)
def command(
    study: PartStudy,
    event_files: tuple[Path, ...],
    url: str | None,
    tune_share: float,
    shuffle: bool,
    show: str | None,
    folds: int | None,
    out: Path | None,
) -> None:
    """Tune inspection rules on some recorded lives, and score them on the others."""
    from forespare.models.backtest.history import recorded_lives
    from forespare.models.backtest.holdout import backtest
    from forespare.models.backtest.rules import check_costs
    from forespare_cli.plant_copy import check_destination, write_plant_copy

    policy, seed = study.policy, study.seed
    source = click.get_current_context().get_parameter_source("tune_share")
    if folds and source is not ParameterSource.DEFAULT:
        raise click.UsageError("Give either --folds or --tune-share.")
    if out:
        check_destination(study.plant_file, out)
        if out.exists() and any(map(out.samefile, event_files)):
            raise InputError(f"--out {out}: that holds the events. Name a new plant file.")
    check_costs(policy)
    events = RecordedEvents(policy.name, event_files, url)
    lives, rejected = recorded_lives(policy, events, study.resolve, note), events.rejected
    with progress("Tuning", 1) as advance:
        result = backtest(policy, lives, tune_share, seed if shuffle else None, advance, folds)
    for message in result.notes:
        note(message)
    if study.as_json:
        risk = result.risk and result.risk.model_dump()
        print_json(asdict(result) | {"risk": risk, "rejected": rejected})
    else:
        _show(result, policy.plant.currency)
    if show or out:
        settings = _settings_of(result, show or "learned")
        if out:
            write_plant_copy(study.plant_file, out, policy.name, study.assigned | settings)
            note(f"Wrote {out}, with the settings of {show or 'learned'}.")
        elif not study.as_json:
            for key, value in settings.items():
                say(f"# Remove {key}." if value is None else f"{key} = {toml_text.value(value)}")
    if rejected:
        raise SystemExit(1)


def _settings_of(result: "Backtest", name: str) -> dict[str, object]:
    for each in result.rules:
        if each.name == name:
            return each.settings
    raise InputError(f"There are no settings for {name}, as that rule was left out.")


def _show(result: "Backtest", currency: str) -> None:
    split = f"tuned on {result.tuning_lives:,} lives, scored on {result.scoring_lives:,} others"
    if result.folds:
        split = f"{result.scoring_lives:,} lives, scored in {result.folds} folds"
    replaces = any(each.above_perfect is not None for each in result.rules)
    print_table(
        f"{result.part}: {split}, in {currency}",
        (
            *("Rule", "Settings", "Above perfect" if replaces else "Inspections"),
            *("Removed in time", "Failed", "Maintenance a life"),
            *(f"Saving on {result.saving_on.replace('_', ' ')}", "Machine-year, with parts"),
        ),
        [
            (
                each.name,
                in_brief(each.settings) or None,
                f"{each.above_perfect or 0:.1%}" if replaces else f"{each.inspections:,}",
                *(f"{count:,}" for count in (each.predictive, each.reactive)),
                f"{each.cost_per_life:,.0f}",
                None if each.name == result.saving_on else f"{each.saving_per_life:,.0f}",
                f"{each.cost_per_machine_year:,.0f}",
            )
            for each in result.rules
        ],
    )
    if result.risk:
        print_risk(result.risk)
