"""forespare rebuild: state from the log alone."""

import click

from forespare_cli.options.common import json_option
from forespare_cli.options.database import DatabaseChoice, database_options
from forespare_cli.output import print_json, progress, say


@click.command("rebuild")
@database_options
@click.option("--check", is_flag=True, help="Only compare; exit with 1 if the state differs.")
@json_option
def command(database: DatabaseChoice, check: bool, as_json: bool) -> None:
    """Rebuild every part's state from the event log. Safe while the service runs.

    Decisions stay as they were issued, and nothing is sent.
    """
    from forespare.store.status import read_status
    from forespare.store.upkeep.rebuild import rebuild

    with (
        database.store(create=False, read_only=check) as store,
        progress("Rebuilding", read_status(store).parts) as advance,
    ):
        result = rebuild(store, write=not check, advance=advance)
    if as_json:
        print_json(result)
    else:
        say(f"Read {result.events:,} events of {result.parts:,} part(s).")
        fate = "differs from the log" if check else "differed from the log and was replaced"
        named = ", ".join(result.differed[:20])
        say(f"The state of {named} {fate}." if named else "The stored state equals the log's.")
        if result.unissued:
            say(f"The log gives {result.unissued:,} decision(s) that were never issued.")
    if check and result.differed:
        raise SystemExit(1)
