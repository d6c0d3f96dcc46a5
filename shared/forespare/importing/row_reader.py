"""From a table's rows to their events."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo

from forespare.errors import InputError
from forespare.importing.conditions import all_hold
from forespare.importing.drafts import Drafted, Drafter, Found, place_of
from forespare.importing.event_rule import VOIDED_ID, EventRule, RowEvent
from forespare.importing.keys import Keys
from forespare.importing.known_plant import KnownPlant
from forespare.importing.machine_parts import MachineParts, lacks_a_part
from forespare.importing.mapping import TableRules
from forespare.importing.result import SetAside, bad_row
from forespare.tables import Row, Table


@dataclass(frozen=True, slots=True)
class Waiting:
    """A row whose events cannot be made until its machine's parts are known."""

    table: Table
    row: Row
    found: Found
    key: list[str]
    drafter: Drafter

    def outcome(self, machines: MachineParts) -> Drafted | SetAside:
        try:
            drafts = self.drafter.drafts(machines.spread(self.found), self.key)
        except InputError as error:
            return bad_row(self.table, self.row, error)
        return Drafted(self.table, self.row, drafts)


class RowReader:
    def __init__(
        self, table: Table, rules: TableRules, zone: tzinfo, drafter: Drafter, known: KnownPlant
    ) -> None:
        self._table = table
        self._rules = rules
        self._zone = zone
        self._drafter = drafter
        self._known = known
        self._wear_parts = set(rules.parts_from_issues.among if rules.parts_from_issues else ())
        self._keys = Keys(table, rules.key, rules.grouped_keys)
        self._events = [(rule, self._ends(rule) if rule.only else None) for rule in rules.events]

    def outcomes(self) -> Iterator[Drafted | SetAside | Waiting]:
        for record, what in self._table.layout.passed_over:
            yield SetAside(self._table, Row(self._table, record), what)
        for row in self._table.rows:
            try:
                yield self._outcome(row)
            except InputError as error:
                yield bad_row(self._table, row, error)

    def _outcome(self, row: Row) -> Drafted | SetAside | Waiting:
        if filtered := self._rules.filtered(self._table, row, self._zone):
            return filtered
        found = [
            (rule, rule.read(row, self._zone, self._known))
            for rule, lines in self._events
            if (lines is None or row.line in lines) and all_hold(rule.when, row, self._zone)
        ]
        if not found:
            return SetAside(self._table, row, "none of the mapping's events applies")
        if join := self._rules.parts_from_issues:
            order = str(join.work_order.read(row, "text", self._zone, True))
            parts = sorted(self._wear_parts.intersection(self._known.issued.get(order, ())))
            if not parts:
                return SetAside(self._table, row, "no wear part was issued to the work order")
            found = [(rule, (part, at, data)) for part in parts for rule, (_, at, data) in found]
        key = self._keys.of(row)
        for _, (_, _, data) in found:
            if isinstance(reversed_row := data.get(VOIDED_ID), RowEvent):
                reversed_row.key[:] = self._keys.plain(reversed_row.key)
        if lacks_a_part(found):
            return Waiting(self._table, row, found, key, self._drafter)
        return Drafted(self._table, row, self._drafter.drafts(found, key))

    def _ends(self, rule: EventRule) -> set[int]:
        """Each machine's earliest or latest row. Unreadable rows stay in, to be reported."""
        sign = 1 if rule.only == "earliest" else -1
        ends: dict[tuple[str, object], tuple[float, int]] = {}
        readable = set()
        for row in self._table.rows:
            with suppress(InputError):
                if not self._rules.filtered(self._table, row, self._zone) and all_hold(
                    rule.when, row, self._zone
                ):
                    part, time, data = rule.read(row, self._zone, self._known)
                    place = place_of(data)
                    where = (part, place[:2] if place[0] else place)
                    when = (sign * time.timestamp(), row.line)
                    ends[where] = min(ends.get(where, when), when)
                readable.add(row.line)
        unreadable = {row.line for row in self._table.rows} - readable
        return {line for _, line in ends.values()} | unreadable
