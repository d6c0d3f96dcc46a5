"""What the core remembers. Instants are POSIX seconds.

State is changed in place, because copying it would make an event's cost grow with the part.
These structs are also the stored format: add fields with a default, and in an `array_like`
struct only at the end.
"""

import math

from msgspec import Struct, field

NEVER = -math.inf
NOT_DUE = math.inf
NO_SHIFT = -(2**62)
UNHEARD, QUIET, ALARM = 0, 1, 2
"""What a machine's predictor said in one shift."""
OK_SCALE = 10**12
"""E[OK] is summed in whole parts of this scale, so the sum does not depend on the order."""


class Wear(Struct, array_like=True, gc=False):
    """One unit's counters since it was new. They follow its serial number."""

    units: float = 0.0
    units_at_inspection: float = 0.0
    age: float = 0.0
    """Seconds run before the present installation."""
    age_at_inspection: float = 0.0
    units_at_clean: float = 0.0
    units_at_defect: float | None = None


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
    planned: bool = False
    """Its replacement falls due within the lead time."""
    alert: str | None = None
    alert_kind: str | None = None
    alerted_shift: int = NO_SHIFT
    dismissed_kind: str | None = None
    inspected_at: float = NEVER
    silence: str | None = None
    """The warning that said its predictions had stopped."""
    wear: Wear = field(default_factory=Wear)
    recent_usage: list[tuple[float, float]] = field(default_factory=list)
    clean_shifts: list[int] = field(default_factory=list)
    belief: bytes | None = None
    belief_shift: int = NO_SHIFT
    displaced_serial: str | None = None
    doubted: bool = False
    """It has been reported for sending signals while the books show it empty."""

    def age(self, now: float) -> float:
        return self.wear.age + max(0.0, now - self.started_at)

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


class Unit(Struct, gc=False):
    """A serial number."""

    cycles: int = 0
    machine: str | None = None
    wear: Wear = field(default_factory=Wear)
    wearing_out: bool = False
    scrapped: bool = False
    job: str | None = None
    """The name of its repair job's record."""


class Order(Struct, gc=False):
    """A purchase order's line for this part."""

    ordered: int = 0
    received: int = 0
    reductions: list[tuple[float, int]] = field(default_factory=list)
    """Partial cancellations. A later `order.placed` states the quantity after them."""
    cancelled_at: float = NEVER
    """When all that was still open was cancelled."""
    absorbed: int = 0
    """How much of it has already replaced suggestions."""
    placed_at: float = NEVER
    due: float = NOT_DUE
    warning: str | None = None

    @property
    def open(self) -> int:
        if self.cancelled_at >= self.placed_at:
            return 0
        cancelled = sum(quantity for time, quantity in self.reductions if time >= self.placed_at)
        return max(0, self.ordered - self.received - cancelled)


class Suggestion(Struct, gc=False):
    """An order, or a repair batch, that has been suggested and not yet made."""

    quantity: int
    made_at: float
    approved: bool = False
    history: bool = False
    warning: str | None = None
    answered_at: float = NEVER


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
    warning: str | None = None
    turn: int = 0
    """Orders the jobs of one instant."""


class Stage(Struct):
    """Awaiting repair, or in repair. The jobs themselves are separate records."""

    quantity: int = 0
    queues: dict[str, int] = field(default_factory=dict)
    """How many jobs each of its queues holds."""
    arrivals: int = 0
    overdrawn: int = 0
    """Units that left before they were seen to arrive; one dated no later settles them."""
    overdrawn_at: float = NEVER


class Stock(Struct, gc=False):
    """The latest count and the movements dated after it."""

    count: int = 0
    counted_at: float = NEVER
    count_id: str = ""
    moved: int = 0
    issued: int = 0
    carried: int = 0
    """Issues that were still uncovered when the shelf was counted empty."""
    moved_at: float = NEVER
    ever_issued: bool = False

    @property
    def owed(self) -> int:
        """Issues not yet covered."""
        net = self.count + self.moved - self.carried
        return min(max(0, -net), self.issued + self.carried)

    @property
    def on_hand(self) -> int:
        return self.count + self.moved - self.carried + self.owed


class ServiceTotals(Struct, gc=False):
    """Running totals of how well demand was served."""

    demand: int = 0
    filled: int = 0
    accounted_at: float = NEVER
    seconds: float = 0.0
    backorder_seconds: float = 0.0
    seconds_at_minimum: float = 0.0
    repairs_due: int = 0
    repairs_on_time: int = 0


class PartState(Struct):
    """A part's totals. Machines, closed orders, serials and movements are separate records."""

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
    stock: Stock = field(default_factory=Stock)
    service: ServiceTotals = field(default_factory=ServiceTotals)
    running: int = 0
    waiting_machines: int = 0
    ok: int = 0
    planned: int = 0
    wearing_out: int = 0
    open_orders: dict[str, Order] = field(default_factory=dict)
    suggestions: dict[str, Suggestion] = field(default_factory=dict)
    batches: dict[str, Suggestion] = field(default_factory=dict)
    awaiting_repair: Stage = field(default_factory=Stage)
    in_repair: Stage = field(default_factory=Stage)
    left_from_history: bool = False
    """Old history may have left alerts or warnings that nobody was told of."""
    priority: str | None = None
    """The repair priority that was last announced."""
