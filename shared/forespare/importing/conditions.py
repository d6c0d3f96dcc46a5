"""Which rows a rule applies to."""

from datetime import tzinfo
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from forespare.errors import InputError
from forespare.importing.values import Column, Moment
from forespare.plant.section import Section
from forespare.tables import Row
from forespare.tables.dates import in_zone


def _codes(given: object) -> frozenset[str]:
    listed = given if isinstance(given, list) else [given]
    if not all(type(code) in (str, int) for code in listed):
        raise InputError("should be text, a whole number, or a list of them.")
    return frozenset(str(code).strip().casefold() for code in listed)


Codes = Annotated[frozenset[str], BeforeValidator(_codes)]


class Condition(Section):
    """On one column. In short: a code, a list of codes, "" for empty, or true or false."""

    one_of: Codes | None = None
    none_of: Codes | None = None
    flag: bool | None = None
    above: float | None = None
    below: float | None = None
    since: Moment | None = None
    """At or after."""
    before: Moment | None = None

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return given
        return {"flag" if isinstance(given, bool) else "one_of": given}

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_fields_set:
            raise InputError("give one_of, none_of, flag, above, below, since or before.")
        return self

    @cached_property
    def _reads_the_cell(self) -> bool:
        return bool(self.model_fields_set - {"one_of", "none_of"})

    def holds(self, row: Row, column: str, zone: tzinfo) -> bool:
        """An empty cell is false as a flag, and neither above, below, since nor before."""
        code = row.cell_if_there(column).casefold()
        if self.one_of is not None and code not in self.one_of:
            return False
        if self.none_of is not None and code in self.none_of:
            return False
        if not self._reads_the_cell:
            return True
        if not code:
            return self.flag is False
        return (
            (self.flag is None or row.flag(column) == self.flag)
            and (self.above is None or row.number(column) > self.above)
            and (self.below is None or row.number(column) < self.below)
            and (self.since is None or row.moment(column, zone) >= in_zone(self.since, zone))
            and (self.before is None or row.moment(column, zone) < in_zone(self.before, zone))
        )


When = dict[Column, Condition]


def all_hold(when: When, row: Row, zone: tzinfo) -> bool:
    for column, condition in when.items():  # noqa: SIM110  (quicker, and run for every row)
        if not condition.holds(row, column, zone):
            return False
    return True
