"""`forespare import`: a user's tables as events, written to a file or loaded into a plant."""

import json
from pathlib import Path
from typing import Any

import click

from forespare.importing import convert, load_mapping
from forespare.tables import TableOptions, write_table
from forespare.tables.writing import check_table_ending
from forespare_cli.loading import LoadTarget, load_events, load_options
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, json_option
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, print_json, progress, say

_LISTED = 20


@click.command("import")
@click.argument("mapping_file", metavar="MAPPING", type=EXISTING_FILE)
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=EXISTING_FILE)
@click.option("--out", type=NEW_FILE, help="Write the events here, not to standard output.")
@click.option("--set-aside", type=NEW_FILE, help="Write the rows set aside to a .csv or .xlsx.")
@click.option("--preview", is_flag=True, help="Show a few events and the account; load nothing.")
@click.option("--live", is_flag=True, help="Let events older than two days cause alerts outside.")
@load_options
@table_options
@json_option
def command(
    mapping_file: Path,
    files: tuple[Path, ...],
    out: Path | None,
    set_aside: Path | None,
    preview: bool,
    live: bool,
    target: LoadTarget | None,
    table_options: TableOptions,
    as_json: bool,
) -> None:
    """Turn your own tables into events, as the MAPPING file says.

    Every row is used or set aside with a reason. Importing a row again changes nothing.
    The exit status is 1 if rows were bad or the plant rejected events.
    """
    if set_aside:
        check_table_ending(set_aside)
    mapping = load_mapping(mapping_file)
    with progress("Reading", len(files)) as advance:
        conversion = convert(mapping, files, options=table_options, live=live, advance=advance)
    report = conversion.summary()
    if set_aside:
        write_table(set_aside, *conversion.set_aside_table())
    piped = not (out or target or preview or as_json)
    if preview or not (out or target or piped):
        report["preview"] = conversion.preview()
    else:
        if out or piped:
            with click.open_file(str(out or "-"), "wb") as file:
                file.writelines(event.body + b"\n" for event in conversion.events)
        if target:
            report["loaded"] = load_events(target, conversion)
    if as_json:
        print_json(report)
    elif piped:
        note(_format_report(report))
    else:
        say(_format_report(report))
    if conversion.bad or report.get("loaded", {}).get("rejected"):
        raise SystemExit(1)


def _format_report(report: dict[str, Any]) -> str:
    lines = [_format_event(**each) for each in report.get("preview", ())]
    lines.append(
        f"{report['rows']:,} rows: {report['used']:,} used, {report['set_aside']:,} set aside, "
        f"{report['bad']:,} of them bad."
    )
    reasons = []
    for each in report["reasons"]:
        mark, first = "BAD: " if each.bad else "", "first in " if each.rows > 1 else ""
        place = _place(each.file, each.first_row)
        reasons.append(f"{each.rows:>9,}  {mark}{each.reason} ({first}{place})")
    lines += _truncate(reasons, "--set-aside FILE lists every row")
    history = f", {report['history']:,} of them history that causes nothing outside"
    lines.append(f"{report['events']:,} events{history if report['history'] else ''}.")
    lines += [f"{count:>9,}  {name}" for name, count in report["by_type"].items()]
    if loaded := report.get("loaded"):
        lines.append(
            f"Loaded: {loaded['accepted']:,} new, {loaded['duplicates']:,} already there, "
            f"{len(loaded['rejected']):,} rejected; {loaded['decisions']:,} decisions."
        )
        rejected = [f"  {_place(e['file'], e['row'])}: {e['reason']}" for e in loaded["rejected"]]
        lines += _truncate(rejected, "--json lists them all")
    return "\n".join([*lines, *report["notes"]])


def _format_event(file: str, row: int | None, event: dict[str, Any]) -> str:
    kind, data = event["type"].partition(".")[2], json.dumps(event["data"], ensure_ascii=False)
    return f"{event['time']}  {kind}  {event['subject']}  {data}  ({_place(file, row)})"


def _place(file: str, row: int | None) -> str:
    return file if row is None else f"{file}, row {row}"


def _truncate(lines: list[str], hint: str) -> list[str]:
    more = len(lines) - _LISTED
    return [*lines[:_LISTED], f"  and {more:,} more; {hint}."] if more > 0 else lines
