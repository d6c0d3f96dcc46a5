"""A part while events are applied to it: its rules, its state, and what has come out so far."""

from collections.abc import Callable, Iterable
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

from forespare.core import slots
from forespare.core.records import Ledger, Records, SortedRecords
from forespare.core.rules import Rules
from forespare.core.state import (
    NEVER,
    Before,
    Discrepancy,
    Entry,
    Job,
    Life,
    Machine,
    Order,
    PartState,
    Served,
    Unit,
    UsagePage,
    Void,
)
from forespare.decisions.outcomes import ALERTS, Change, Decision, Kind, Outcome, Status
from forespare.events.near_misses import KnownNames
from forespare.events.types import PREFIX, Event, EventKey

HISTORY_MARK = "h"
"""Starts the id of a decision made from old history, so that the state needs no flag for each."""
_STANDING = (*ALERTS, "silent", "overdue", "shortage")


class Logged(NamedTuple):
    """An event in the log, and the time by which it counts. A pruned one is None."""

    event: Event | None
    time: float
    part: str


class Log(Protocol):
    """What voids and late facts need to know of a part's past."""

    def find(self, source: str, id: str) -> Logged | None: ...

    def rules(self, version: int) -> Rules: ...

    def standing(self, number: str, until: int) -> Iterable[Logged]:
        """Read the facts and counts of use that stood in another part's log up to an event."""


class Doubt(NamedTuple):
    """What is wrong with a fact that is kept all the same."""

    problem: str
    sentence: str
    numbers: dict[str, Any]
    machine: str | None = None
    about_stock: bool = True


class Rework:
    """What the event in hand has changed in the books, until the decisions have followed."""

    __slots__ = ("booked", "dropped", "machines", "orders", "pending", "reheard")

    def __init__(self) -> None:
        self.pending: list[Entry] = []
        """Facts that are still to be booked, or booked again."""
        self.booked: list[tuple[Entry, list[Doubt]]] = []
        self.dropped: list[Entry] = []
        self.machines: dict[str, Life] = {}
        """As they were before."""
        self.reheard: dict[str, bool] = {}
        """Machines whose signals were restated, and whether each was known before."""
        self.orders: set[str] = set()


class LivePart:
    """A part in memory. `event` is the one being applied and `now` is its time."""

    event: Event
    now: float
    entry: Entry
    """The fact that is being booked."""
    before: Before
    doubts: list[Doubt]

    def __init__(self, rules: Rules, state: PartState, log: Log) -> None:
        self.name = rules.policy.name
        self.rules = rules
        self.state = state
        self.log = log
        self.machines = Records(Machine)
        self.usage = Records(UsagePage)
        self.orders = Records(Order)
        self.units = Records(Unit)
        self.jobs = SortedRecords(Job)
        self.discrepancies = Records(Discrepancy)
        self.voids = Records(Void)
        self.ledger = Ledger()
        self.rework = Rework()
        self.is_backfilling = False
        self.rebooked = 0
        """How many facts this batch has had booked again for the sake of very late ones."""
        self.machine_names: KnownNames | None = None
        self.outcomes: list[Outcome] = []
        self.quiet_until = NEVER
        """The clock has nothing to do before this; NEVER when that must be worked out again."""

    @property
    def present(self) -> float:
        """How far time has come for this part, however late the event in hand."""
        return max(self.now, self.state.latest, self.state.clock)

    def owns(self, logged: Logged) -> bool:
        return logged.part == self.name or logged.part in self.state.superseded

    def note_served(self, time: float, added: Served, sign: int) -> None:
        """Hear of demand, filled demand and backorders that count, or no longer do, at a time."""

    def note_voided(self, source: str, id: str, is_voided: bool) -> None:
        """Hear that an event in the log has been voided, or stands again."""

    @property
    def shift(self) -> int:
        return self.rules.calendar.shift_at(self.now)

    @property
    def in_history(self) -> bool:
        return self.event.history or self.rules.policy.plant.assume_deliveries

    def new_id(self, event: Event | Entry, *about: object) -> str:
        """Make an id that is the same for the same event, on any route and in any process."""
        cause = (self.rules.policy.plant.name, self.name, event.source, event.id, *about)
        return blake2b("\x1f".join(map(str, cause)).encode(), digest_size=10).hexdigest()

    def decide(
        self,
        kind: Kind,
        sentence: str,
        why: dict[str, Any],
        *,
        machine: str | None = None,
        quantity: float | None = None,
        about: str = "",
        status: Status = "open",
    ) -> str:
        """Issue a decision. `about` tells apart several of one kind from one event."""
        name = self.new_id(self.event, kind, machine, about)
        if self.event.history:
            name = HISTORY_MARK + name[1:]
            if kind in _STANDING and not self.rules.policy.plant.assume_deliveries:
                self.state.left_from_history, self.quiet_until = True, NEVER
        machine, position = slots.split(machine) if machine else (None, None)
        if position:
            why = why | {"position": position}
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

    def doubt(
        self,
        problem: str,
        sentence: str,
        machine: str | None = None,
        *,
        about_stock: bool = True,
        **numbers: object,
    ) -> None:
        """Note that the fact being booked contradicts the books. It is kept all the same."""
        self.doubts.append(Doubt(problem, sentence, numbers, machine, about_stock))

    def change(
        self,
        decision: str,
        action: str,
        status: Status | None,
        *,
        quantity: float | None = None,
        note: str | None = None,
    ) -> None:
        self.outcomes.append(
            Change(decision, self.now, action, status, quantity, None, note, self.in_history)
        )

    def close(self, decision: str | None, note: str) -> None:
        """Close a decision, if there is one, because events have settled it."""
        if decision is not None:
            self.change(decision, "close", "closed", note=note)

    def expire(self, decision: str | None, note: str) -> None:
        """End a decision, if there is one, because its reason has gone."""
        if decision is not None:
            self.change(decision, "settle", "expired", note=note)

    def wake_at(self, time: float) -> None:
        """Ask the clock to look at this part again once `time` has passed."""
        if time < self.state.wake:
            self.state.wake = time
            self.quiet_until = NEVER


Handler = Callable[[LivePart, Any], None]
HANDLERS: dict[str, Handler] = {}
"""By event type. Each is given the event's data. A fact's only keeps books, and may run again."""


def handles(kind: str) -> Callable[[Handler], Handler]:
    """Register the handler of an event type, named without its prefix."""

    def register(handler: Handler) -> Handler:
        HANDLERS[PREFIX + kind] = handler
        return handler

    return register


def key_of(event: Event | Entry | EventKey) -> str:
    """Join an event's source and id, neither of which can hold a control character."""
    return f"{event.source}\x1f{event.id}"
