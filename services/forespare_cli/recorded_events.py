"""A part's recorded events for `fit` and `backtest`: from files, or from a running service."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import msgspec

from forespare.core.replay import Rejected
from forespare.errors import InputError
from forespare.events.files import read_events
from forespare.events.parsing import parse_event, parse_logged
from forespare.events.types import OWN_SOURCE, Event, Supersession
from forespare_cli.client import Client
from forespare_cli.output import note, progress

_REJECTIONS_SHOWN = 10
_PAGE = 1000


@dataclass(slots=True)
class RecordedEvents:
    part: str
    files: tuple[Path, ...]
    url: str | None
    rejected: list[Rejected] = field(default_factory=list)

    def __iter__(self) -> Iterator[Event]:
        if bool(self.files) == bool(self.url):
            raise InputError("Give either files of events, or the --url of a running service.")
        return self._served(self.url) if self.url else self._read()

    def _read(self) -> Iterator[Event]:
        rejected = self.rejected
        with progress("Reading", sum(file.stat().st_size for file in self.files)) as advance:
            for file in self.files:
                for line, body in read_events(file, advance):
                    try:
                        yield parse_event(body)
                    except InputError as error:
                        rejected.append(Rejected(str(file), line, str(error)))
        for each in rejected[:_REJECTIONS_SHOWN]:
            note(f"{each.file}, line {each.line}: {each.reason}")
        if len(rejected) > _REJECTIONS_SHOWN:
            note(f"In all, {len(rejected):,} events were rejected.")

    def _served(self, url: str) -> Iterator[Event]:
        """Give the part's log in its order, and then those of the numbers that it superseded."""
        numbers = [self.part]
        with Client(url) as client, progress("Reading") as advance:
            for number in numbers:
                route = f"/v1/parts/{quote(number, safe='')}/events"
                cursor, bodies = str(2**62 - 1), list[bytes]()
                while cursor is not None:
                    page = client.get(route, signals=True, limit=_PAGE, cursor=cursor)
                    cursor = page["next"]
                    bodies += (msgspec.json.encode(each["event"]) for each in page["items"])
                    advance(1)
                for event in map(parse_logged, reversed(bodies)):
                    if isinstance(event.data, Supersession) and event.data.number not in numbers:
                        numbers.append(event.data.number)
                    if not event.source.startswith(OWN_SOURCE):
                        yield event
