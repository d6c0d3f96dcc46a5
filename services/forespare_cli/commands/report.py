"""forespare report: today's rules against better ones, on the plant's own history."""

from datetime import UTC, datetime
from pathlib import Path

import click

from forespare.errors import InputError
from forespare_cli.lifecycle import checked_plant
from forespare_cli.options.common import EXISTING_FILE, plant_argument
from forespare_cli.output import note, progress, say


@click.command("report")
@plant_argument
@click.option("--history", type=EXISTING_FILE, help="Events to read in place of [history].")
def command(plant_file: Path, history: Path | None) -> None:
    """Write the manager's report and its proposals, as after a change of an assumed cost.

    Both go beside the plant file. A running service then files the proposals for a planner.
    """
    from forespare.assessment.files import write_assessment
    from forespare.assessment.from_file import assess_file

    plant, as_of = checked_plant(plant_file), None
    if history is None:
        if plant.history is None:
            raise InputError(f"{plant_file} has no [history]. Name your events with --history.")
        history, as_of = plant_file.parent / plant.history.events, plant.history.as_of
    with progress("Comparing today's rules with better ones"):
        found = assess_file(plant, history, as_of)
    page, _ = write_assessment(found, plant_file.parent, remade=datetime.now(UTC))
    for sentence in found.summary:
        say(sentence)
    say(f"The report is {page}.")
    if found.advice and plant.report is None:
        note(f"Add a line [report] to {plant_file}, and `serve` will file the proposals.")
