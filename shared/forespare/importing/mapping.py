"""The mapping file: which tables there are, which a file holds, and the events of their rows."""

import dataclasses
from datetime import tzinfo
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, field_validator, model_validator

from forespare.errors import InputError
from forespare.events.types import OWN_SOURCE, Name
from forespare.importing.conditions import When, all_hold
from forespare.importing.event_rule import VOIDED_SOURCE, EventRule
from forespare.importing.list_rules import OrderListRule, PartListRule, StockListRule
from forespare.importing.result import SetAside
from forespare.importing.values import Column, Value
from forespare.plant.section import Section, Words, parse_toml, read_toml, validated
from forespare.plant.site import TimeZone
from forespare.tables import Row, Table, TableOptions
from forespare.tables.options import DateOrder, Mark

MAX_RULES = 200
ISSUED_PART = "*"
"""Stands for each part that `parts_from_issues` finds."""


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


class PartsFromIssues(Section):
    """A row's events are made for each part that a goods issue has booked to its work order."""

    work_order: Value
    among: tuple[Name, ...]
    """The parts that have a life in a machine, unlike oil or gloves."""


class TableRules(Section):
    """One kind of table. A file is taken for the kind whose columns it has."""

    files: Words = "*"
    """A pattern for the file's name, where columns alone cannot tell two kinds apart."""
    key: tuple[Column, ...] = ()
    """Columns that identify a row, such as a document number. Event ids then follow from them."""
    grouped_keys: Literal["numbers", "text"] | None = None
    """Whether a key such as 1.001 is the number 1001, as a spreadsheet may have saved it."""
    optional: tuple[Column, ...] = ()
    """Columns that a file may lack. They are then empty."""
    without: tuple[Column, ...] = ()
    """Columns that show a file to be of another kind."""
    parts_from_issues: PartsFromIssues | None = None
    """For work orders that name no part, in place of `part`."""
    part: Any = None
    time: Any = None
    """`part` and `time` hold for each of this table's events that does not give its own."""
    set_aside: Annotated[tuple[Filter, ...], Field(max_length=MAX_RULES)] = ()
    events: Annotated[tuple[EventRule, ...], Field(max_length=MAX_RULES)] = ()
    stock_list: StockListRule | None = None
    order_list: OrderListRule | None = None
    part_list: PartListRule | None = None
    """Master data, which a watched folder follows."""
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
        if "parts_from_issues" in given:
            shared.setdefault("part", ISSUED_PART)
        events = [shared | each if isinstance(each, dict) else each for each in given["events"]]
        return given | {"events": events}

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if bool(self.events) == self.is_list:
            raise InputError("give one of events, stock_list and order_list.")
        if self.parts_from_issues and (self.is_list or self.part is not None):
            raise InputError("'parts_from_issues' goes with events, in place of 'part'.")
        if self.is_list and self.key:
            raise InputError("a list's rows are summed, so 'key' has no effect.")
        if self.is_list and self.part is None:
            raise InputError("a list needs 'part'.")
        if self.is_list:
            self.listed_part.check_kind("text")
            if self.listed_time:
                self.listed_time.check_kind("time")
        if idle := [each for each in self.optional if each in self.key or each not in self._named]:
            raise InputError(f"optional: '{idle[0]}' is in the key, or is not used.")
        return self

    @property
    def is_list(self) -> bool:
        return bool(self.stock_list or self.order_list or self.part_list)

    @cached_property
    def listed_part(self) -> Value:
        return validated(Value, self.part, "part")

    @cached_property
    def listed_time(self) -> Value | None:
        return None if self.time is None else validated(Value, self.time, "time")

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Those that a file must have."""
        return tuple(each for each in dict.fromkeys(self._named) if each not in self.optional)

    @property
    def _named(self) -> list[str]:
        named = [*self.key, *(column for rule in self.events for column in rule.columns)]
        if self.is_list:
            lists = (self.stock_list, self.order_list, self.part_list)
            for each in (self.listed_part, self.listed_time, *lists):
                named += each.columns if each else ()
        if self.parts_from_issues:
            named += self.parts_from_issues.work_order.columns
        for rule in self.set_aside:
            named += [*rule.when, *rule.reason.columns]
        return named

    def check_columns(self, table: Table) -> None:
        """Refuse a table that is not of this kind."""
        for column in self.columns:
            table.index(column)
        if foreign := table.find(*self.without):
            raise InputError(f"{table.name}: it has the column '{foreign}'.")

    def filtered(self, table: Table, row: Row, zone: tzinfo) -> SetAside | None:
        for sieve in self.set_aside:
            if all_hold(sieve.when, row, zone):
                return SetAside(table, row, sieve.reason.wording(row), sieve.bad)
        return None

    def takes(self, file_name: str) -> bool:
        return fnmatch(PureWindowsPath(file_name).name.casefold(), self.files.casefold())

    def options(self, given: TableOptions) -> TableOptions:
        """What the command line says counts before what the mapping says."""
        names = (field.name for field in dataclasses.fields(given))
        return TableOptions(**{name: getattr(given, name) or getattr(self, name) for name in names})


class Mapping(Section):
    source: Name
    """Names the system that the tables come from. With the id, it identifies an event."""
    timezone: TimeZone
    """The zone of times that have no offset."""
    every_sheet: bool = False
    """Each sheet of a workbook is read as a file of its own."""
    tables: Annotated[tuple[TableRules, ...], Field(max_length=20), _NOT_EMPTY]
    events: Annotated[tuple[EventRule, ...], Field(max_length=10_000)] = ()
    """Fixed events that no table holds, such as an opening stock count."""

    @field_validator("source")
    @classmethod
    def _not_reserved(cls, source: str) -> str:
        if source.startswith(OWN_SOURCE):
            raise InputError(f"names that start with '{OWN_SOURCE}' are reserved.")
        return source

    @model_validator(mode="after")
    def _fixed_events_need_no_row(self) -> Self:
        for number, rule in enumerate(self.events, 1):
            if rule.columns:
                raise InputError(
                    f"events.{number} names the column '{rule.columns[0]}', but has no table. "
                    "Write [[tables.events]] for events that come from rows."
                )
            if rule.reverses:
                raise InputError(f"events.{number}: 'reverses' needs a table.")
            rule.fixed(self.zone)
        return self

    @model_validator(mode="after")
    def _reversed_rows_have_keys(self) -> Self:
        """The rows of a type that no table here makes may come through another mapping."""
        key_lengths: dict[str, set[int]] = {}
        for table in self.tables:
            for rule in table.events:
                key_lengths.setdefault(rule.type, set()).add(len(table.key))
        for number, table in enumerate(self.tables, 1):
            own = (rule.reverses for rule in table.events if VOIDED_SOURCE not in rule.data)
            for reverses in filter(None, own):
                length = len(reverses.key)
                for kind in reverses.types:
                    if length not in key_lengths.get(kind, {length}):
                        raise InputError(
                            f"tables.{number}: reverses.key has {length} value(s), but no table "
                            f"that makes {kind} has a 'key' of as many columns."
                        )
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


def load_mapping(path: Path) -> Mapping:
    return validated(Mapping, read_toml(path), str(path))


def parse_mapping(content: bytes, name: str = "the mapping") -> Mapping:
    return validated(Mapping, parse_toml(content, name), name)
