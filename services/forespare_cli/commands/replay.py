"""forespare replay: what files of events lead to."""

from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.errors import InputError
from forespare_cli.lifecycle import checked_plant
from forespare_cli.options.common import EXISTING_FILE, json_option, plant_argument
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.reports.positions import MOST_ROWS, counts, print_positions

if TYPE_CHECKING:
    from forespare.core.replay import Replay


@click.command("replay")
@plant_argument
@click.argument("event_files", metavar="EVENTS...", nargs=-1, required=True, type=EXISTING_FILE)
@click.option(
    "--until",
    type=click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M"]),
    help="Also run the reviews after each part's last event, up to this local time.",
)
@json_option
def command(
    plant_file: Path, event_files: tuple[Path, ...], until: datetime | None, as_json: bool
) -> None:
    """Run files of events through the plant's rules, with no database and no side effects."""
    from forespare.core.replay import Replay
    from forespare.events.files import read_events
    from forespare.events.types import YEARS

    if until and until.year not in YEARS:
        raise click.BadParameter("the year must be between 1900 and 2199.", param_hint="--until")
    plant = checked_plant(plant_file)
    result = Replay(plant)
    with progress("Replaying", sum(path.stat().st_size for path in event_files)) as advance:
        for path in event_files:
            _warn_about_first_event(path, result)
            result.feed(read_events(path, advance), str(path))
    if until:
        result.run_until(until.replace(tzinfo=plant.site.calendar.zone))
    for each in result.rejected[:MOST_ROWS]:
        note(f"{each.file}, line {each.line}: {each.reason}")
    if as_json:
        _print_json(result)
    else:
        _print_tables(result)
    if result.rejected:
        raise SystemExit(1)


def _warn_about_first_event(path: Path, so_far: "Replay") -> None:
    """Warn if a file is empty, or begins before the last one ended or before the first shift."""
    from forespare.events.files import read_events
    from forespare.events.parsing import parse_event

    first = next(read_events(path), None)
    if first is None:
        note(f"{path} holds no events.")
        return
    with suppress(InputError, KeyError):  # reported when the event's turn comes
        event = parse_event(first[1])
        part, time = so_far.live_parts[event.subject], event.time.timestamp()
        if time < part.state.latest:
            note(f"{path} begins before the file before it ends, so its events count as late.")
        if part.rules.review_shifts and part.rules.calendar.shift_at(time) < 0:
            note(f"{path} begins before plant.first_shift; no review runs until then.")


def _print_json(result: "Replay") -> None:
    print_json(
        {
            "accepted": result.accepted,
            "duplicates": result.duplicates,
            "rejected": result.rejected,
            "decisions": [each.model_dump(mode="json") for each in result.decisions],
            "parts": result.parts,
            "last_reviews": {
                name: {"shift": review.shift, "sentence": review.sentence, "why": review.why}
                for name, review in result.last_reviews.items()
            },
        }
    )


def _print_tables(result: "Replay") -> None:
    decisions = sorted(result.decisions, key=lambda each: each.time)
    latest = decisions[-MOST_ROWS:]
    if decisions:
        print_table(
            "Decisions" if latest == decisions else f"The last {MOST_ROWS} decisions",
            ("Time", "Shift", "Status", "Decision"),
            (
                (f"{each.time:%Y-%m-%d %H:%M}", each.shift, each.status, each.sentence)
                for each in latest
            ),
        )
    print_positions({name: asdict(position) for name, position in result.parts.items()})
    say(f"Decisions: {counts(Counter(each.kind for each in decisions))}.")
    say(
        f"Events: {result.accepted:,} accepted, {result.duplicates:,} repeated, "
        f"{len(result.rejected):,} rejected."
    )
