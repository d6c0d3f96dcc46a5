"""forespare check: whether a plant file can be served."""

from collections import Counter
from pathlib import Path

import click

from forespare_cli.lifecycle import checked_plant
from forespare_cli.options.common import json_option, plant_argument
from forespare_cli.output import note, print_json, say
from forespare_cli.reports.positions import MOST_ROWS, counts


@click.command("check")
@plant_argument
@json_option
def command(plant_file: Path, as_json: bool) -> None:
    """Check a plant file and its part tables, and point out settings that look unintended."""
    from forespare.plant.warnings import warnings_about

    plant = checked_plant(plant_file)
    warnings = warnings_about(plant)
    inspection = Counter[str](part.inspection.rule for part in plant.parts.values())
    ordering = Counter[str](part.ordering.rule for part in plant.parts.values())
    if as_json:
        print_json(
            {
                "plant": plant.site.name,
                "parts": len(plant.parts),
                "inspection_rules": inspection,
                "ordering_rules": ordering,
                "warnings": warnings,
            }
        )
        return
    for warning in warnings[:MOST_ROWS]:
        note(f"Warning: {warning}")
    if len(warnings) > MOST_ROWS:
        note(f"{len(warnings) - MOST_ROWS:,} more warnings are in the --json output.")
    site = plant.site
    verdict = f"can be served, with {len(warnings):,} warning(s)" if warnings else "is in order"
    say(
        f"{site.name} {verdict}: {len(plant.parts):,} part(s), "
        f"shifts of {site.shift} in {site.timezone}."
    )
    say(f"Inspection rules: {counts(inspection)}. Ordering rules: {counts(ordering)}.")
