"""The mapping file: which tables there are, and which events their rows lead to."""

import dataclasses
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from forespare.errors import InputError
from forespare.events.types import OWN_SOURCE, Name
from forespare.importing.conditions import When
from forespare.importing.event_rule import EventRule
from forespare.importing.values import Column, Value
from forespare.plant.section import Section, Words, parse_toml, read_toml, validated
from forespare.plant.site import Site
from forespare.tables.options import DateOrder, Mark, TableOptions

MAX_RULES = 200


def _not_empty(rules: tuple[object, ...]) -> tuple[object, ...]:
    """Unlike min_length, this stays quiet when the entries are there but have errors."""
    if not rules:
        raise InputError("give at least one.")
    return rules


_NOT_EMPTY = AfterValidator(_not_empty)


class Filter(Section):
    """Rows to set aside. The first filter that applies gives the reason."""

    when: Annotated[When, Field(min_length=1)]
    reason: Value
    bad: bool = False
    """These rows need somebody's attention, so the import ends with status 1."""


class TableRules(Section):
    """One kind of table. A file is taken for the kind whose columns it has."""

    files: Words = "*"
    """A pattern for the file's name, where columns alone cannot tell two kinds apart."""
    key: tuple[Column, ...] = ()
    """Columns that identify a row, such as a document number. Event ids then follow from them."""
    part: Any = None
    time: Any = None
    """`part` and `time` hold for each of this table's events that does not give its own."""
    set_aside: Annotated[tuple[Filter, ...], Field(max_length=MAX_RULES)] = ()
    events: Annotated[tuple[EventRule, ...], Field(max_length=MAX_RULES), _NOT_EMPTY]
    decimal: Mark | None = None
    dates: DateOrder | None = None
    encoding: Words | None = None
    separator: Words | None = None
    sheet: Words | None = None
    header: tuple[Words, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _hand_down(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("events"), list):
            return given
        shared = {key: given[key] for key in ("part", "time") if key in given}
        events = [shared | each if isinstance(each, dict) else each for each in given["events"]]
        return given | {"events": events}

    @cached_property
    def columns(self) -> tuple[str, ...]:
        named = [*self.key, *(column for rule in self.events for column in rule.columns)]
        for rule in self.set_aside:
            named += [*rule.when, *rule.reason.columns]
        return tuple(dict.fromkeys(named))

    def takes(self, file_name: str) -> bool:
        return fnmatch(PureWindowsPath(file_name).name.casefold(), self.files.casefold())

    def options(self, given: TableOptions) -> TableOptions:
        """What the command line says counts before what the mapping says."""
        names = (field.name for field in dataclasses.fields(given))
        return TableOptions(**{name: getattr(given, name) or getattr(self, name) for name in names})


class Mapping(Section):
    source: Name
    """Names the system that the tables come from. With the id, it identifies an event."""
    timezone: str
    """The zone of times that have no offset."""
    tables: Annotated[tuple[TableRules, ...], Field(max_length=20), _NOT_EMPTY]
    events: Annotated[tuple[EventRule, ...], Field(max_length=10_000)] = ()
    """Fixed events that no table holds, such as an opening stock count."""

    @field_validator("source")
    @classmethod
    def _not_reserved(cls, source: str) -> str:
        if source.startswith(OWN_SOURCE):
            raise InputError(f"names that start with '{OWN_SOURCE}' are reserved.")
        return source

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            return validated(Site, {"timezone": name}, "").timezone
        except InputError as error:
            raise InputError(str(error).partition(": ")[2]) from None

    @model_validator(mode="after")
    def _fixed_events_need_no_row(self) -> Self:
        for number, rule in enumerate(self.events, 1):
            if rule.columns:
                raise InputError(
                    f"events.{number} names the column '{rule.columns[0]}', but has no table. "
                    "Write [[tables.events]] for events that come from rows."
                )
            rule.fixed(self.zone)
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


def load_mapping(path: Path) -> Mapping:
    return validated(Mapping, read_toml(path), str(path))


def parse_mapping(content: bytes, name: str = "the mapping") -> Mapping:
    return validated(Mapping, parse_toml(content, name), name)
