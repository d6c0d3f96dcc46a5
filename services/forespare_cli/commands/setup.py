"""`forespare setup`: from an ERP's exports to a plant's folder."""

import shlex
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import click

from forespare.errors import InputError, did_you_mean
from forespare.setup import (
    KINDS,
    Exports,
    Reading,
    build,
    check_folder,
    interpret,
    read_exports,
)
from forespare.setup.recognition import column_key, table_key
from forespare.tables import TableOptions
from forespare_cli.options.common import as_of_option, json_option
from forespare_cli.options.tables import table_options
from forespare_cli.output import print_json, say, steps
from forespare_cli.reports.setup import print_outcome, print_reading
from forespare_cli.setup_dialogue import Dialogue, how_to_answer


@click.command("setup")
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, path_type=Path),
)
@click.option(
    "--out",
    metavar="FOLDER",
    type=click.Path(path_type=Path),
    help="The plant's new folder. Needed unless --preview is given.",
)
@as_of_option
@click.option("--yes", "-y", is_flag=True, help="Take each default; stop at a doubt that matters.")
@click.option("--preview", is_flag=True, help="Show the reading and every question; write nothing.")
@click.option(
    "--table",
    "kinds",
    multiple=True,
    metavar="FILE=KIND",
    help=f"Say what a table is: {', '.join(KINDS)}.",
)
@click.option(
    "--column",
    "roles",
    multiple=True,
    metavar="[FILE:]HEADER=ROLE",
    help="Say what a column is, such as Balance=on_hand, or Balance=ignore.",
)
@click.option(
    "--answer",
    "replies",
    multiple=True,
    metavar="ID=VALUE",
    help="Answer a question, such as timezone=Europe/Berlin. --preview lists them.",
)
@table_options
@json_option
def command(
    files: tuple[Path, ...],
    out: Path | None,
    as_of: datetime | None,
    yes: bool,
    preview: bool,
    kinds: tuple[str, ...],
    roles: tuple[str, ...],
    replies: tuple[str, ...],
    table_options: TableOptions,
    as_json: bool,
) -> None:
    """Make a running plant of your ERP's exports.

    Give a parts or stock list and, if you have them, goods movements, open orders, work orders
    and scores: as files, or as the folder that holds them. It writes plant.toml, mapping.toml,
    events.jsonl and report.html. The exit status is 1 if rows were bad.
    """
    if out is None and not preview:
        raise click.UsageError("Name the plant's new folder with --out.")
    if out and not preview:
        check_folder(out)
    with steps() as progress:
        exports = read_exports(list(_files_in(files)), table_options, progress)
        answers = _answers(exports, kinds, roles, replies)
        progress("Recognising the tables", 0)
        reading = interpret(exports, answers, as_of)
    if not as_json:
        print_reading(reading, with_questions=preview)
    if not (yes or preview or as_json):
        reading = Dialogue(exports, answers, as_of).hold(reading)
    if reading.is_ready:
        _refuse_idle_answers(reading, [each.partition("=")[0] for each in replies])
    shown = {key: getattr(reading, key) for key in ("tables", "questions", "problems", "notes")}
    if preview or out is None:
        if as_json:
            print_json(shown)
        return
    if not reading.is_ready:
        asked = [how_to_answer(each) for each in reading.unanswered[:20]]
        raise InputError("\n".join([*reading.problems, *asked, "Nothing was written."]))
    with steps() as progress:
        outcome = build(reading, out, progress)
    if as_json:
        print_json(shown | {"outcome": outcome})
    else:
        print_outcome(reading, outcome)
        say(f"Start it with: forespare serve {shlex.quote(str(outcome.plant_file))}")
    if outcome.bad:
        raise SystemExit(1)


def _files_in(paths: Sequence[Path]) -> Iterator[Path]:
    for path in paths:
        if not path.is_dir():
            yield path
        elif inside := [e for e in sorted(path.iterdir()) if e.is_file() and e.name[0] not in ".~"]:
            yield from inside
        else:
            raise InputError(f"{path}: the folder holds no files.")


def _answers(
    exports: Exports, kinds: Sequence[str], roles: Sequence[str], replies: Sequence[str]
) -> dict[str, str]:
    names = [*(each.id for each in exports.tables), *exports.unreadable]
    answers = dict(_split(each, "--answer ID=VALUE", first=True) for each in replies)
    for name, kind in (_split(each, "--table FILE=KIND") for each in kinds):
        if not (meant := [each for each in names if _is_named(each, name)]):
            raise InputError(f"--table: there is no table '{name}'. They are: {', '.join(names)}.")
        answers |= {table_key(each): kind for each in meant}
    for place, role in (_split(each, "--column [FILE:]HEADER=ROLE") for each in roles):
        found = [
            (table.id, column)
            for table in exports.tables
            for column in table.table.labels
            if place.casefold() == column.casefold()
            or (
                place.casefold().endswith(f":{column.casefold()}")
                and _is_named(table.id, place[: -len(column) - 1])
            )
        ]
        if not found:
            headers = {column for each in exports.tables for column in each.table.labels}
            hint = did_you_mean(place.rpartition(":")[2], headers)
            raise InputError(f"--column: there is no column '{place}'.{hint}")
        if len(found) > 1 and role != "ignore" and place.casefold() == found[0][1].casefold():
            raise InputError(
                f"--column: several tables have '{place}'. Say which, as in "
                f"'{found[0][0]}:{place}={role}'."
            )
        answers |= {column_key(*each): role for each in found}
    return answers


def _split(given: str, form: str, *, first: bool = False) -> tuple[str, str]:
    name, mark, value = given.partition("=") if first else given.rpartition("=")
    if not (name.strip() and mark and value.strip()):
        raise InputError(f"{given!r:.80} is not written as {form}.")
    return name.strip(), value.strip()


def _is_named(table: str, name: str) -> bool:
    """A table goes by its id, by its file's path, or by its sheet's title."""
    return table == name or name.endswith(f"/{table}") or table.endswith(f" [{name}]")


def _refuse_idle_answers(reading: Reading, given: Sequence[str]) -> None:
    for id in reading.unused_answers:
        if id in given:
            hint = did_you_mean(id, [each.id for each in reading.questions])
            raise InputError(f"--answer: there is no question '{id}'.{hint} --preview lists them.")
        if id.startswith("column:"):
            raise InputError(
                f"{id.partition(':')[2]} is in a table that is not used. Give --table."
            )
