"""What the core remembers. Instants are POSIX seconds.

State is changed in place, because copying it would make an event's cost grow with the part.
These structs are also the stored format: add fields with a default, and in an `array_like`
struct only at the end.
"""

import math
from typing import Literal

from msgspec import Raw, Struct, field

from forespare.events.meters import Meter
from forespare.events.pairing import Unpaired
from forespare.plant.amounts import Amount
from forespare.plant.calendar import Calendar

NEVER = -math.inf
NOT_DUE = math.inf
NO_SHIFT = -(2**62)
UNHEARD, QUIET, ALARM = 0, 1, 2
"""What a machine's predictor said in one shift."""
READING = 2
OK_SCALE = 10**12
"""E[OK] is summed in whole parts of this scale, so the sum does not depend on the order."""


Served = tuple[Amount, Amount, Amount]
"""Demand, filled demand and backorders."""


class Wear(Struct, array_like=True, gc=False):
    """One unit's counters since it was new. They follow its serial number."""

    units: float = 0.0
    units_at_inspection: float = 0.0
    age: float = 0.0
    """Seconds run before the present installation."""
    age_at_inspection: float = 0.0
    units_at_clean: float = 0.0
    units_at_defect: float | None = None
    worn_at: float | None = None
    """When an inspection found it worn."""
    idle: float = 0.0
    """How much of `age` fell outside worked shifts."""
    idle_at_inspection: float = 0.0


class Track(Struct, array_like=True, gc=False):
    """One signal of one machine: three sums whose weights fade, as of `shift`."""

    shift: int = NO_SHIFT
    fast: float = 0.0
    fast_weight: float = 0.0
    medium: float = 0.0
    medium_weight: float = 0.0
    slow: float = 0.0
    slow_weight: float = 0.0
    start: float = 0.0
    start_count: int = 0
    """The sum and the number of its values while the part was young."""
    effect: float = 0.0
    """What it adds to the wear score."""
    recent: list[tuple[float, int, float, int]] = field(default_factory=list)
    """The time, shift, total and count of each recent prediction, or shift's readings."""
    former_starts: list[tuple[float, float, int]] = field(default_factory=list)
    """For the parts before: when each went in, and its `start` and `start_count`."""


class Averages(Struct, array_like=True, gc=False):
    """What the learned rule keeps of a machine's signals."""

    tracks: dict[str, Track] = field(default_factory=dict)
    since: float = NEVER
    """When the part that they are about went in."""
    born: int = NO_SHIFT
    """Its shift of age 0, if that is known."""
    young_until: int = NO_SHIFT
    shift: int = NO_SHIFT
    before: int = NO_SHIFT
    """The last two shifts in which any of the model's signals came."""
    score: float = 0.0
    spread: float = 1.0
    doubt: str | None = None
    """The discrepancy about its missing signals."""
    begun: int = NO_SHIFT
    """The first shift in which any of the model's signals came."""


class Machine(Struct, array_like=True, gc=False):
    """One place where the part runs."""

    running: bool = False
    waiting: bool = False
    changed_at: float = NEVER
    """The latest installation or removal. NEVER on a running machine: known by its signals only."""
    started_at: float = NEVER
    displaced: bool = False
    """The present part went in while the books still showed the one before."""
    serial: str | None = None
    last_shift: int = NO_SHIFT
    marks: bytearray = field(default_factory=bytearray)
    """One mark a shift, up to and including `last_shift`."""
    times: list[float] = field(default_factory=list)
    ok: int = 0
    planned: int | bool = 0
    """How many replacements fall due within the lead time."""
    alert: str | None = None
    alert_kind: str | None = None
    alerted_shift: int = NO_SHIFT
    dismissed_kind: str | None = None
    inspected_at: float = NEVER
    silence: str | None = None
    """The warning that said its predictions had stopped."""
    wear: Wear = field(default_factory=Wear)
    recent_usage: list[tuple[float, float]] = field(default_factory=list)
    """The latest counts of use, by time. Earlier ones are in `usage_pages` records."""
    found_clean: list[float] = field(default_factory=list)
    belief: bytes | None = None
    belief_shift: int = NO_SHIFT
    displaced_serial: str | None = None
    doubt: str | bool = False
    """The discrepancy about its signals while the books show it empty."""
    signals: int = 0
    earliest: list[float] = field(default_factory=list)
    """The times of its first few signals, in case the very first is voided."""
    booked_at: float = NEVER
    """The latest fact about it."""
    used: float = 0.0
    """All its counts of use, whichever part made them."""
    usage_pages: int = 0
    statements: dict[int, list["Statement"]] = field(default_factory=dict)
    """What was said in the shifts whose mark is not simply one prediction."""
    judged_at: float = NEVER
    dismissed_until: float = NEVER
    silence_returns: float = NOT_DUE
    """When its dismissed warning of silence comes back."""
    name_doubt: str | None = None
    stopped: bool = False
    """Its part does not age. `wear` holds the run until then, and `started_at` is the restart."""
    is_idle: bool = False
    """It is counted in `PartState.idle`."""
    calendar: str | None = None
    """Its line's, where that is not the part's. Marks are numbered by that calendar's shifts."""
    positions: list[str] | None = None
    """Where the part sits in it several times, the records of those places."""
    gaps: int = 0
    """How often in a row it has missed predictions at short intervals."""
    gap_at: int = NO_SHIFT
    averages: Averages | None = None
    countdown: tuple[float, int] | None = None
    """Its latest score, if that was an alarm above 1, and how often in a row it has fallen."""
    forecast: tuple[int, int, int] | None = None
    """The moments of its replacements, as they stand in `PartState.forecast`."""

    @property
    def is_known(self) -> bool:
        return self.signals > 0 or self.booked_at > NEVER

    @property
    def first_heard(self) -> float:
        return self.earliest[0] if self.earliest else NOT_DUE

    def age(self, now: float) -> float:
        return self.wear.age + (0.0 if self.stopped else max(0.0, now - self.started_at))

    def worked(self, calendar: Calendar, now: float) -> float:
        """Its part's age in seconds of worked shifts."""
        run = 0.0 if self.stopped else calendar.worked(now) - calendar.worked(self.started_at)
        return self.wear.age - self.wear.idle + max(0.0, run)

    def tally(self, first_shift: int, last_shift: int) -> tuple[int, int]:
        """Alarms, and predictions of either kind, in these shifts."""
        marks = self.marks
        offset = len(marks) - 1 - self.last_shift
        start, stop = first_shift + offset, last_shift + offset + 1
        if stop <= 0 or not marks:
            return 0, 0
        if start < 0:
            start = 0
        alarms = marks.count(ALARM, start, stop)
        return alarms, alarms + marks.count(QUIET, start, stop)


Statement = tuple[float, int, int]
"""A time, a mark (plus READING for a sensor's), and how many statements it stands for."""


class UsagePage(Struct, array_like=True, gc=False):
    counts: list[tuple[float, float]] = field(default_factory=list)
    readings: list["MeterReading"] = field(default_factory=list)
    pages: int = 0
    """In a meter's latest page: how many come before it."""


class MeterReading(Struct, array_like=True, gc=False):
    time: float
    total: float
    units: float = 0.0
    """What it has added to the machine's use."""
    after: Meter | None = None


class Unit(Struct, gc=False):
    """A serial number."""

    cycles: int = 0
    machine: str | None = None
    wear: Wear = field(default_factory=Wear)
    wearing_out: bool = False
    scrapped: bool = False
    job: str | None = None
    """The name of its repair job's record."""
    presumed_back: bool = False
    """A repair that named no serial was taken to be its own."""
    is_known: bool = False
    """It has been installed or repaired, and not merely looked up."""
    place: Literal["shelf", "bench"] | None = None
    """Where it lies between machines, as far as is known."""
    storeroom: str | None = None
    awaits_inspection: bool = False
    removed_at: float = NEVER


class Line(Struct, gc=False):
    """One line of a purchase order."""

    order: str = ""
    line: str = ""
    ordered: Amount = 0
    received: Amount = 0
    """Less what has gone back to be replaced."""
    returned: Amount = 0
    """What has gone back for good."""
    open: Amount = 0
    called_off: Amount = 0
    """How much of `ordered` and `received` belongs to earlier, finished call-offs."""
    placed_at: float = NEVER
    received_at: float = NEVER
    due: float = NOT_DUE

    @property
    def label(self) -> str:
        return f"{self.order}, line {self.line}" if self.line else self.order


class Order(Struct, gc=False):
    """A purchase order's lines for this part. One that names no line has the line ""."""

    lines: dict[str, Line] = field(default_factory=dict)
    absorbed: dict[str, Amount] = field(default_factory=dict)
    """How much of each line has already replaced suggestions."""
    was_suggested: bool = False


class Suggestion(Struct, gc=False):
    """An order, or a repair batch, that has been suggested and not yet made."""

    quantity: Amount
    made_at: float
    approved: bool = False
    history: bool = False
    warning: str | None = None
    answered_at: float = NEVER
    extra: Amount = 0
    """How much a person has added to what the rule called for."""
    covered: Amount = 0
    """How much of it has been ordered or received in the ERP since it was sent."""
    sent: bool = False
    """It is, or may be, in the ERP."""
    document: str | None = None


class Notice(Struct, array_like=True, gc=False):
    """A warning that stands for as long as its reason does."""

    decision: str | None
    """None while it is dismissed."""
    returns_at: float = NOT_DUE


class Discrepancy(Struct, array_like=True, gc=False):
    is_open: bool = False
    about_stock: bool = False
    decision: str | None = None
    """Set in a record that is named for a cause, which is reported only once."""


class Void(Struct, array_like=True, gc=False):
    """The voids in force against one event."""

    by: list[str] = field(default_factory=list)


class Job(Struct, gc=False):
    """Units that await repair or are in repair."""

    id: str = ""
    quantity: int = 0
    since: float = NEVER
    serial: str | None = None
    due: float | None = None
    expedited: bool = False
    mark: str | None = None
    """`pin` or `hold`."""
    marked_by: str | None = None
    note: str | None = None
    is_guess: bool = False
    """It went into repair by quantity, so another unit may have gone instead."""
    turn: int = 0
    """Orders the jobs of one instant."""


class Stage(Struct, array_like=True):
    """Awaiting repair, or in repair. The jobs themselves are separate records."""

    quantity: int = 0
    queues: dict[str, int] = field(default_factory=dict)
    """How many jobs each of its queues holds."""
    arrivals: int = 0
    overdrawn: int = 0
    """Units that left before they were seen to arrive; one dated at that instant settles them."""
    overdrawn_at: float = NEVER


class Room(Struct, array_like=True, gc=False):
    quantity: Amount = 0
    counted_at: float = NEVER
    moved_at: float = NEVER


class Stock(Struct, array_like=True, gc=False):
    on_hand: Amount = 0
    """Negative where the books lack a receipt."""
    owed: Amount = 0
    """Issues not yet covered."""
    counted_at: float = NEVER
    rooms: dict[str, dict[str, Room]] = field(default_factory=dict)
    """`on_hand` by superseded number and storeroom, where "" is neither; empty until needed."""


class ServiceTotals(Struct, array_like=True, gc=False):
    """Running totals of how well demand was served."""

    demand: Amount = 0
    filled: Amount = 0
    accounted_at: float = NEVER
    seconds: float = 0.0
    backorder_seconds: float = 0.0
    seconds_at_minimum: float = 0.0
    repairs_due: int = 0
    repairs_on_time: int = 0
    last_unfilled: Amount = 0
    """Of the latest demand. A return takes this back first."""


class Swaps(Struct, array_like=True):
    """What goods issues or machines' events have told of lately, and the other side has not."""

    demand: Unpaired = field(default_factory=list)
    stock: Unpaired = field(default_factory=list)
    repair: Unpaired = field(default_factory=list)
    under_way: int = 0
    """Waiting machines whose unit has left the store."""


class Books(Struct, array_like=True):
    """The totals that follow from the facts alone, taken in the order of their time."""

    until: float = NEVER
    """The latest fact."""
    stock: Stock = field(default_factory=Stock)
    service: ServiceTotals = field(default_factory=ServiceTotals)
    waiting_machines: int = 0
    awaiting_repair: Stage = field(default_factory=Stage)
    in_repair: Stage = field(default_factory=Stage)
    has_orders: bool = False
    """The plant reports the orders that it places, and not only their receipts."""
    pool_size: Amount | None = None
    """The shop's turn-around stock as of the latest fact."""
    pool_losses: Amount = 0
    """Units that the shop's pool has lost, or been raised by, less those bought."""
    reservations: dict[str, tuple[Amount, float]] = field(default_factory=dict)
    """What is still to be issued on each, and when it is due."""
    on_bench: int = 0
    to_inspect: int = 0
    """Units on the bench, and those on the shelf that have not been seen since they came out."""
    swaps: Swaps = field(default_factory=Swaps)

    @property
    def unserved_machines(self) -> int:
        return self.waiting_machines - self.swaps.under_way


class Forecast(Struct, gc=False):
    """The moments of the forecast rule's demand, and the level that follows."""

    until: float
    """When the next review's order would arrive."""
    demand: tuple[int, int, int]
    of_unknown_age: tuple[int, int, int]
    """What each machine adds that the plant file counts and no event has named."""
    machines: int = 0
    level: int = 0


class PartState(Struct):
    """A part's totals. Machines, orders, serials, jobs and facts are separate records."""

    policy_version: int = 0
    active: bool = True
    latest: float = NEVER
    """The latest time on any event from the plant."""
    advances: int = 0
    """How often `latest` has moved on."""
    clock: float = NEVER
    """Reviews up to here have run."""
    wake: float = NOT_DUE
    """Nothing falls due before this."""
    books: Books = field(default_factory=Books)
    facts: int = 0
    """How many have been entered. It orders those of one instant."""
    running: int = 0
    ok: int = 0
    reviewed_ok: int = 0
    """E[OK] at the last review, plus what facts have changed of it since."""
    idle: int = 0
    """Machines that hold a part but are stopped."""
    planned: int = 0
    reserved: Amount = 0
    """Reservations that are due within the lead time and the review period."""
    reserved_late: Amount = 0
    reserved_short: Amount = 0
    """The backorders that late reservations add."""
    superseded: list[str] = field(default_factory=list)
    """The numbers whose own logs it has taken over."""
    wearing_out: int = 0
    open_lines: dict[str, dict[str, Line]] = field(default_factory=dict)
    """By order and line: those that still have something open."""
    suggestions: dict[str, Suggestion] = field(default_factory=dict)
    batches: dict[str, Suggestion] = field(default_factory=dict)
    notices: dict[str, dict[str, Notice]] = field(default_factory=dict)
    """By topic, and by what each is about."""
    stock_doubts: int = 0
    """Open discrepancies about its stock."""
    held_by: str | None = None
    """The event after which the next suggestion waits for a person."""
    approval_hold: str | None = None
    """Why automatic approval is held for the whole plant."""
    review_at: float = NOT_DUE
    """Under a rule without reviews, when to look again at a need that has nothing open."""
    short_since: float = NOT_DUE
    due_machines: dict[str, float] = field(default_factory=dict)
    """Machines that need a look at a time that no rule has set."""
    awaited: dict[str, float] = field(default_factory=dict)
    """Events that were voided before they came, and when."""
    left_from_history: bool = False
    """Old history may have left alerts or warnings that nobody was told of."""
    priority: str | None = None
    """The repair priority that was last announced."""
    forecast: Forecast | None = None
    watched_since: float = NEVER
    """When the service took over from its history. Before that, nobody listened for signals."""


class Life(Struct, array_like=True, gc=False):
    """The fields of a machine that follow from the facts, and its use when they were noted."""

    running: bool
    waiting: bool
    changed_at: float
    started_at: float
    displaced: bool
    displaced_serial: str | None
    serial: str | None
    inspected_at: float
    booked_at: float
    wear: Wear
    found_clean: list[float]
    stopped: bool
    used: float


class Before(Struct, array_like=True):
    """All that a fact has changed, as it was before."""

    books: Raw
    machines: dict[str, Life] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    orders: dict[str, dict[str, Line]] = field(default_factory=dict)
    jobs: dict[str, Job | None] = field(default_factory=dict)


class Entry(Struct, array_like=True, gc=False):
    """A fact in the ledger, with all that is needed to book it again or to take it back."""

    time: float
    number: int
    source: str
    id: str
    type: str
    data: bytes
    policy_version: int
    subject: str = ""
    """A superseded number, if it was sent under one."""
    ahead: float = 0.0
    """By how much it was dated after its arrival, which is its time instead."""
    before: bytes = b""
    """An encoded `Before`."""
    served: Served = (0, 0, 0)
    """What it added to demand, filled demand and backorders."""
    reported: dict[str, tuple[str, str]] | None = None
    """Its discrepancies by problem: the decision and its sentence."""

    @property
    def place(self) -> tuple[float, int]:
        return self.time, self.number
