"""Where `plan spares` takes its parts and their demand from: tables, an event log or a service."""

from collections.abc import Callable
from pathlib import Path

from pydantic import TypeAdapter

from forespare.core.demand_records import records_in_file
from forespare.errors import InputError
from forespare.models.spares.columns import Source
from forespare.models.spares.plant_study import DemandRecord, list_study, plant_study
from forespare.models.spares.settings import SparesSettings
from forespare.models.spares.study import SparesStudy, read_study
from forespare.tables import TableOptions
from forespare_cli.client import Client
from forespare_cli.lifecycle import checked_plant

_PAGE = 1000


def study_reader(
    table: Path | None, history: Path | None, url: str | None, held_out: int, options: TableOptions
) -> Callable[[SparesSettings], SparesStudy]:
    """A function from settings to a study. A log is read only once, however often it is called."""
    plant_file = table if table and table.suffix.lower() == ".toml" else None
    if url:
        if history or plant_file:
            raise InputError("--url gives the history and the plant: add at most a parts list.")
        records, name = _served_records(url), "The running plant"
    elif table is None:
        raise InputError("Give a TABLE of parts, a plant file, or the --url of a running service.")
    elif history and _is_event_log(history):
        plant = checked_plant(plant_file) if plant_file else None
        records, name = records_in_file(history, plant), str(history)
    elif plant_file or _is_event_log(table):
        raise InputError(
            f"{table}: give a plant file or a parts list as TABLE, and its event log as --history."
        )
    else:
        tables = Source(table), Source(history) if history else None
        return lambda given: read_study(*tables, settings=given, held_out=held_out, options=options)
    if table is None or plant_file:
        return lambda given: plant_study(records, given, held_out, name)
    return lambda given: list_study(Source(table), records, given, options, held_out, name)


def _is_event_log(path: Path) -> bool:
    """By its content: gzip, or JSON in any encoding that events are read in."""
    if not path.is_file():  # a pipe can be read only once
        return False
    with path.open("rb") as file:
        head = file.read(4096)
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return head.startswith(b"\x1f\x8b") or text.lstrip(b"[ \t\r\n").startswith(b"{")


def _served_records(url: str) -> list[DemandRecord]:
    records, reader = [], TypeAdapter(list[DemandRecord])
    cursor: str | None = ""
    with Client(url) as client:
        while cursor is not None:
            page = client.get("/v1/demand-records", limit=_PAGE, cursor=cursor)
            records += reader.validate_python(page["items"])
            cursor = page["next"]
    return records
