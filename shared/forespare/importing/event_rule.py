"""One event that a row can lead to, checked against the event models before any row is read."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forespare.errors import InputError, did_you_mean
from forespare.events.parsing import UNREADABLE, make_event, parse_event
from forespare.events.types import EVENT_TYPES, PLANT_TYPES, PREFIX
from forespare.importing.conditions import When
from forespare.importing.known_plant import KnownPlant
from forespare.importing.values import Kind, Value, as_constant, as_time
from forespare.plant.section import Section, nested
from forespare.tables import Row

REQUIRED: dict[str, dict[str, bool]] = {
    name.removeprefix(PREFIX): {
        field.alias or key: field.is_required()
        for key, field in EVENT_TYPES[name].data_model().model_fields.items()
    }
    for name in PLANT_TYPES
    if not name.endswith(".listed")
}
"""Each type's data keys, and whether they are required."""
VOID, VOIDED_SOURCE, VOIDED_ID = "event.voided", "event.source", "event.id"
REQUIRED[VOID] = {VOIDED_SOURCE: True, VOIDED_ID: True, "note": False}
_BY_JSON_TYPE: dict[str, Kind] = {"number": "number", "integer": "integer", "boolean": "flag"}
_KINDS: dict[str, Kind] = {
    key: _BY_JSON_TYPE[form["type"]]
    for name in PLANT_TYPES
    for key, schema in EVENT_TYPES[name].data_model().model_json_schema()["properties"].items()
    for form in schema.get("anyOf", [schema])
    if form.get("type") in _BY_JSON_TYPE
}
_KINDS |= {"due": "due", "age": "age", "quantity": "amount", "on_hand": "amount"}
_KINDS["remaining_life"] = "age"
_WHOLE_MACHINE = ("machine.stopped", "machine.started")
EVERY_PART = ""
"""Stands for all the parts of the machine."""
# Stand-ins for cells, so that a rule's constants can be validated as a whole event.
_SAMPLES = {"reason": "other", "result": "ok", "to": "scrap", "due": "2026-01-05"}
_SAMPLES["remaining_life"] = "1 day"


def _type_named(given: str) -> str:
    name = given.removeprefix(PREFIX)
    if name not in REQUIRED:
        hint = did_you_mean(name, REQUIRED) or f" Use one of {', '.join(REQUIRED)}."
        raise InputError(f"'{name:.60}' is not a type of event.{hint}")
    return name


@dataclass(frozen=True, slots=True)
class RowEvent:
    """Stands for the id of an event that the row with this key made."""

    type: str
    key: list[str]
    occurrence: int


class Reversal(Section):
    """Names the event to void by the row that made it, in this file or an earlier one."""

    type: Value
    key: Annotated[tuple[Value, ...], Field(min_length=1)]
    """What that row has in its table's `key` columns, in their order."""
    occurrence: Annotated[int, Field(ge=1)] = 1
    """Which one, if that row made several events of this type for the part."""

    @cached_property
    def types(self) -> list[str]:
        return [_type_named(str(each)) for each in self.type.constants()]

    def read(self, row: Row, zone: tzinfo) -> RowEvent:
        kind, *key = (str(each.read(row, "text", zone, True)) for each in (self.type, *self.key))
        return RowEvent(_type_named(kind), key, self.occurrence)


class EventRule(Section):
    type: str
    """Without its prefix, such as "part.removed"."""
    part: Value
    """A stop or a start without one is for each of the machine's parts."""
    time: Value
    data: dict[str, Value] = Field(default_factory=dict)
    reverses: Reversal | None = None
    """For a void, in place of `data.event.id`."""
    when: When = Field(default_factory=dict)
    only: Literal["earliest", "latest"] | None = None
    """For run-to-failure logs: from only this one of each part and machine's rows in a file."""
    unless_recorded: bool = False
    """Give way to another row's event of the same type, part, machine and time."""

    @model_validator(mode="before")
    @classmethod
    def _whole_machine(cls, given: Any) -> Any:
        kind = str(given.get("type")).removeprefix(PREFIX) if isinstance(given, dict) else None
        return {"part": EVERY_PART} | given if kind in _WHOLE_MACHINE else given

    @field_validator("type")
    @classmethod
    def _known_type(cls, given: str) -> str:
        return _type_named(given)

    @field_validator("data", mode="before")
    @classmethod
    def _flatten_voided_event(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not isinstance(given.get("event"), dict):
            return given
        others = {key: value for key, value in given.items() if key != "event"}
        return others | {f"event.{key}": value for key, value in given["event"].items()}

    @model_validator(mode="after")
    def _can_make_events(self) -> Self:
        known = REQUIRED[self.type]
        for key in self.data.keys() - known.keys():
            hint = did_you_mean(key, known) or f" Known keys: {', '.join(known)}."
            raise InputError(f"data.{key:.60}: {self.type} has no such key.{hint}")
        if self.reverses and self.type != VOID:
            raise InputError(f"'reverses' goes with type = \"{VOID}\" only.")
        if self.type == VOID and (self.reverses is None) == (VOIDED_ID not in self.data):
            raise InputError("a void needs either 'reverses' or 'data.event.id'.")
        for place, value, kind in self._values():
            try:
                value.check_kind(kind)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        self._try_constants()
        return self

    def _values(self) -> Iterator[tuple[str, Value, Kind]]:
        yield "part", self.part, "text"
        yield "time", self.time, "time"
        for key, value in self.data.items():
            yield f"data.{key}", value, _KINDS.get(key, "text")
        if self.reverses:
            for value in (self.reverses.type, *self.reverses.key):
                yield "reverses", value, "text"

    def _try_constants(self) -> None:
        sample: dict[str, object] = {key: _SAMPLES.get(key, 1) for key in self.data}
        trials: list[tuple[Any, dict[str, object]]] = [("part", sample)]
        is_optional = self.type in _WHOLE_MACHINE
        trials += [(part, sample) for part in self.part.constants() if part or not is_optional]
        for key, value in self.data.items():
            trials += [("part", sample | {key: as_constant(one, UTC)}) for one in value.constants()]
        for part, data in trials:
            if self.type == VOID:
                data = nested({VOIDED_SOURCE: "any", VOIDED_ID: "any"} | data)
            event = parse_event(make_event(self.type, part, 0, data, source="mapping", id="trial"))
            if unreadable := next(iter(event.data.model_extra or ()), None):
                raise InputError(f"data.{unreadable.removesuffix(UNREADABLE)}: not a valid value.")

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (*self.when, *(name for _, value, _ in self._values() for name in value.columns))

    def read(
        self, row: Row, zone: tzinfo, known: KnownPlant
    ) -> tuple[str, datetime, dict[str, object]]:
        """The event's part, time and data."""
        required = REQUIRED[self.type]
        data = {
            key: value.read(row, _KINDS.get(key, "text"), zone, required[key])
            for key, value in self.data.items()
        }
        if self.reverses:
            data[VOIDED_ID] = self.reverses.read(row, zone)
        named = self.part.read(row, "text", zone, self.type not in _WHOLE_MACHINE)
        part, step = EVERY_PART if named is None else str(named), self.time.step
        calendar = known.calendar(part, data.get("machine")) if step and step.is_worked else None
        return (
            part,
            as_time(self.time.read(row, "time", zone, True, calendar), zone),
            {key: value for key, value in data.items() if value is not None},
        )

    def fixed(self, zone: tzinfo) -> tuple[str, datetime, dict[str, object]]:
        """The part, time and data of a rule that names no column."""
        data = {key: as_constant(value.value, zone) for key, value in self.data.items()}
        return str(self.part.value), as_time(self.time.value, zone), data
