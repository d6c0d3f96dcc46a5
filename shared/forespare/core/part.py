"""A part while events are applied to it: its rules, its state, and what has come out so far."""

from collections.abc import Callable
from hashlib import blake2b
from typing import Any

from forespare.core.records import Ledger, Records, SortedRecords
from forespare.core.rules import Rules
from forespare.core.state import NEVER, Job, Machine, Order, PartState, Unit
from forespare.decisions.outcomes import ALERTS, Change, Decision, Kind, Outcome, Status
from forespare.events.types import PREFIX, Event

HISTORY_MARK = "h"
"""Starts the id of a decision made from old history, so that the state needs no flag for each."""
_STANDING = (*ALERTS, "silent", "overdue")


class LivePart:
    """`event` is the one being applied and `now` is its time."""

    __slots__ = (
        "event",
        "jobs",
        "ledger",
        "machines",
        "name",
        "now",
        "orders",
        "outcomes",
        "quiet_until",
        "rules",
        "state",
        "units",
    )
    event: Event
    now: float

    def __init__(self, rules: Rules, state: PartState) -> None:
        self.name = rules.policy.name
        self.rules = rules
        self.state = state
        self.machines = Records(Machine)
        self.orders = Records(Order)
        self.units = Records(Unit)
        self.jobs = SortedRecords(Job)
        self.ledger = Ledger()
        self.outcomes: list[Outcome] = []
        self.quiet_until = NEVER
        """The clock has nothing to do before this; NEVER when that must be worked out again."""

    @property
    def shift(self) -> int:
        return self.rules.calendar.shift_at(self.now)

    @property
    def in_history(self) -> bool:
        return self.event.history or self.rules.policy.plant.assume_deliveries

    def new_id(self, *about: object) -> str:
        """The same event gives the same id on any route and in any process."""
        cause = (self.rules.policy.plant.name, self.name, self.event.source, self.event.id, *about)
        return blake2b("\x1f".join(map(str, cause)).encode(), digest_size=10).hexdigest()

    def decide(
        self,
        kind: Kind,
        sentence: str,
        why: dict[str, Any],
        *,
        machine: str | None = None,
        quantity: int | None = None,
        about: str = "",
        status: Status = "open",
    ) -> str:
        """Issue a decision. `about` tells apart several of one kind from one event."""
        name = self.new_id(kind, machine, about)
        if self.event.history:
            name = HISTORY_MARK + name[1:]
            if kind in _STANDING and not self.rules.policy.plant.assume_deliveries:
                self.state.left_from_history, self.quiet_until = True, NEVER
        decision = Decision(
            id=name,
            kind=kind,
            part=self.name,
            time=self.now,
            shift=self.shift,
            status=status,
            machine=machine,
            quantity=quantity,
            policy_version=self.state.policy_version,
            sentence=sentence,
            why=why | {"event": {"source": self.event.source, "id": self.event.id}},
            history=self.in_history,
        )
        self.outcomes.append(decision)
        return decision.id

    def report_discrepancy(
        self, problem: str, sentence: str, machine: str | None = None, **numbers: object
    ) -> None:
        """Report a fact that is kept although it contradicts the books."""
        why = {"problem": problem, **numbers}
        self.decide("discrepancy", sentence, why, machine=machine, about=problem)

    def change(
        self,
        decision: str,
        action: str,
        status: Status | None,
        *,
        quantity: int | None = None,
        by: str | None = None,
        note: str | None = None,
    ) -> None:
        self.outcomes.append(
            Change(decision, self.now, action, status, quantity, by, note, self.in_history)
        )

    def close(self, decision: str | None, note: str) -> None:
        """Close a decision, if there is one, because events have settled it."""
        if decision is not None:
            self.change(decision, "close", "closed", note=note)

    def wake_at(self, time: float) -> None:
        """Ask the clock to look at this part again once `time` has passed."""
        if time < self.state.wake:
            self.state.wake = time
            self.quiet_until = NEVER


Handler = Callable[[LivePart, Any], None]
HANDLERS: dict[str, Handler] = {}
"""By event type. A handler is given the event's data."""


def handles(kind: str) -> Callable[[Handler], Handler]:
    """Register the handler of an event type, named without its prefix."""

    def register(handler: Handler) -> Handler:
        HANDLERS[PREFIX + kind] = handler
        return handler

    return register
