"""One event that a row can lead to, checked against the event models before any row is read."""

from collections.abc import Iterator
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forespare.errors import InputError, did_you_mean
from forespare.events.parsing import make_event, parse_event
from forespare.events.types import EVENT_TYPES, PLANT_TYPES, PREFIX
from forespare.importing.conditions import When
from forespare.importing.values import Kind, Value, as_constant, as_time
from forespare.plant.section import Section
from forespare.tables import Row

REQUIRED: dict[str, dict[str, bool]] = {
    name.removeprefix(PREFIX): {
        key: field.is_required()
        for key, field in EVENT_TYPES[name].data_model().model_fields.items()
    }
    for name in PLANT_TYPES
}
"""Each type's data keys, and whether they are required."""
_BY_JSON_TYPE: dict[str, Kind] = {"number": "number", "integer": "integer", "boolean": "flag"}
_KINDS: dict[str, Kind] = {
    key: _BY_JSON_TYPE[form["type"]]
    for name in PLANT_TYPES
    for key, schema in EVENT_TYPES[name].data_model().model_json_schema()["properties"].items()
    for form in schema.get("anyOf", [schema])
    if form.get("type") in _BY_JSON_TYPE
}
_KINDS |= {"due": "due", "age": "age"}
# Stand-ins for cells, so that a rule's constants can be validated as a whole event.
_SAMPLES: dict[str, object] = {"reason": "other", "result": "ok", "to": "scrap", "due": None}


class EventRule(Section):
    type: str
    """Without its prefix, such as "part.removed"."""
    part: Value
    time: Value
    data: dict[str, Value]
    when: When = Field(default_factory=dict)
    only: Literal["earliest", "latest"] | None = None
    """For run-to-failure logs: from only this one of each part and machine's rows in a file."""
    unless_recorded: bool = False
    """Give way to another row's event of the same type, part, machine and time."""

    @field_validator("type")
    @classmethod
    def _known_type(cls, given: str) -> str:
        name = given.removeprefix(PREFIX)
        if name not in REQUIRED:
            hint = did_you_mean(name, REQUIRED) or f" Use one of {', '.join(REQUIRED)}."
            raise InputError(f"'{name:.60}' is not a type of event.{hint}")
        return name

    @model_validator(mode="after")
    def _can_make_events(self) -> Self:
        known = REQUIRED[self.type]
        for key in self.data.keys() - known.keys():
            hint = did_you_mean(key, known) or f" Known keys: {', '.join(known)}."
            raise InputError(f"data.{key:.60}: {self.type} has no such key.{hint}")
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

    def _try_constants(self) -> None:
        sample = {key: _SAMPLES.get(key, 1) for key in self.data}
        trials: list[tuple[Any, dict[str, object]]] = [("part", sample)]
        trials += [(part, sample) for part in self.part.constants()]
        for key, value in self.data.items():
            trials += [("part", sample | {key: as_constant(one, UTC)}) for one in value.constants()]
        for part, data in trials:
            parse_event(make_event(self.type, part, 0, data, source="mapping", id="trial"))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return (*self.when, *(name for _, value, _ in self._values() for name in value.columns))

    def read(self, row: Row, zone: tzinfo) -> tuple[str, datetime, dict[str, object]]:
        """The event's part, time and data."""
        required = REQUIRED[self.type]
        data = {
            key: value.read(row, _KINDS.get(key, "text"), zone, required[key])
            for key, value in self.data.items()
        }
        return (
            str(self.part.read(row, "text", zone, True)),
            as_time(self.time.read(row, "time", zone, True), zone),
            {key: value for key, value in data.items() if value is not None},
        )

    def fixed(self, zone: tzinfo) -> tuple[str, datetime, dict[str, object]]:
        """The part, time and data of a rule that names no column."""
        data = {key: as_constant(value.value, zone) for key, value in self.data.items()}
        return str(self.part.value), as_time(self.time.value, zone), data
