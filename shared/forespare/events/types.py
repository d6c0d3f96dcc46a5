"""Events: CloudEvents 1.0 in JSON, where `subject` is the part number."""

import builtins
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self, cast, get_args

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    model_validator,
)

from forespare.plant.amounts import NonNegative, PositiveAmount, Signed
from forespare.plant.durations import Age, TimeLeft

YEARS = range(1900, 2200)
PREFIX = "forespare."
OWN_SOURCE = "/forespare/"
"""Sources that start like this belong to the service itself and are refused from outside."""


Role = Literal["signal", "fact", "void", "tick", "command"]
"""A plant sends signals, which are many and move no stock, facts, and voids of either. The service
itself logs the clock's ticks and all other commands, so that the log alone rebuilds every state."""


def _plausible_year(due: date) -> date:
    if due.year not in YEARS:
        raise ValueError(f"the year {due.year} is not between 1900 and 2199")
    return due


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _not_a_percentage(value: object) -> object:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(
            f"should be at most 1, not {value:g}. If these are percentages, those up to 1 are "
            "misread too: divide them all by 100, or send them as 'score'"
        )
    return _not_a_flag(value)


Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Note = Annotated[str, Field(max_length=2000, pattern=r"^[^\x00]*$")]
Whole = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_a_flag)]
Quantity = Annotated[PositiveAmount, BeforeValidator(_not_a_flag)]
Stock = Annotated[NonNegative, BeforeValidator(_not_a_flag)]
Due = Annotated[
    Annotated[AwareDatetime, Strict()] | Annotated[date, Strict()], AfterValidator(_plausible_year)
]
"""A time with an offset, or a date, which lasts until its end in the plant's zone."""


LENIENT = frozenset(
    ("work_order", "note", "line", "handed_over", "unit", "storeroom", "position", "reservation")
)
"""Fields that senders were once free to fill as they liked, so a bad value refuses nothing."""


class Message(BaseModel):
    """Unknown fields are kept in the log and otherwise ignored, as CloudEvents asks."""

    model_config = ConfigDict(
        frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Prediction(Message):
    """One per machine and shift; a later one corrects it. It needs one of its last four fields."""

    machine: Name
    position: Name | None = None
    """One of several places for the part in the machine. A signal without one is for all."""
    fails: bool | None = None
    score: float | None = None
    """On any scale. Rules that count alarms take one at or above the predictor's threshold."""
    probability: Annotated[float, Field(ge=0, le=1), BeforeValidator(_not_a_percentage)] | None = (
        None
    )
    """The chance of failure within the predictor's window."""
    remaining_life: TimeLeft | None = None
    """A duration, such as "12 days". Within the predictor's window, it is an alarm."""


class Reading(Message):
    machine: Name
    position: Name | None = None
    sensor: Name
    value: float


class Usage(Message):
    machine: Name
    position: Name | None = None
    units: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """Made since the previous count."""
    total: Annotated[float, Field(ge=0, le=1e15)] | None = None
    """Instead of `units`: a meter's reading. The first is the starting point."""


class Fact(Message):
    """Unknown fields are kept, so that a misspelt one can be named."""

    model_config = ConfigDict(extra="allow")

    work_order: Name | None = None
    note: Note | None = None


class Movement(Fact):
    storeroom: Name | None = None


class Measured(Fact):
    unit: Name | None = None
    """Of the quantity, if it is not the part's own: one of the part's `units`."""


class Installation(Movement):
    machine: Name
    position: Name | None = None
    serial: Name | None = None
    from_stock: bool = True
    age: Annotated[float, Field(ge=0, le=1e6)] | Age | None = None
    """How far the part has run before: a duration, "900 units", or a number of shifts."""


class Finding(Movement):
    machine: Name | None = None
    position: Name | None = None
    serial: Name | None = None
    """With no `machine`, the unit is inspected on the bench."""
    result: Literal["ok", "defective", "worn"]
    to: Literal["scrap", "repair", "stock"] | None = None
    """On the bench: where it goes. By default a worn one leaves good stock, and others join it."""

    @model_validator(mode="after")
    def _says_which(self) -> Self:
        if self.machine is None and self.serial is None:
            raise ValueError("needs 'machine', or 'serial' for an inspection on the bench")
        return self

    @property
    def leaves_stock(self) -> bool:
        """Whether a unit on the bench goes to repair or scrap."""
        return self.result == "worn" if self.to is None else self.to != "stock"


class Removal(Movement):
    machine: Name
    position: Name | None = None
    serial: Name | None = None
    reason: Literal["failed", "worn", "preventive", "other"]
    to: Literal["scrap", "repair", "stock", "inspection"] | None = None
    """By default `repair` for a repairable part with cycles left, else `scrap`."""
    needs_part: bool = True
    """False when the machine leaves service, so that it does not wait."""
    cause: Name | None = None
    """The name of the lifetime mode, where known."""


class MachineState(Fact):
    machine: Name


class StockCount(Movement, Measured):
    """It speaks for its storeroom, or without one for the whole plant."""

    on_hand: Stock


class Issue(Movement, Measured):
    quantity: Quantity
    reservation: Name | None = None
    """The reservation that it uses up."""
    handed_over: bool = False
    """It has left the store, as an ERP's goods issue has, and so is never a backorder."""


class StockReturn(Movement, Measured):
    """Back to the store. It takes back as much demand."""

    quantity: Quantity


class Adjustment(Movement, Measured):
    """Scrap, an inventory difference or another plant's stock: no demand and no delivery."""

    quantity: Annotated[Signed, BeforeValidator(_not_a_flag)]
    """Negative where stock is lost."""


class Transfer(Measured):
    model_config = ConfigDict(serialize_by_alias=True)

    quantity: Quantity
    origin: Name = Field(alias="from")
    to: Name


class Reservation(Measured):
    """For planned work. Sent again it restates what is still to be issued, and 0 releases it."""

    reservation: Name
    quantity: Stock
    due: Due | None = None

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if self.quantity and self.due is None:
            raise ValueError("needs 'due'")
        return self


class OrderFact(Movement, Measured):
    order: Name
    line: Name | None = None
    """Each line is an order of its own."""


class OrderLine(OrderFact):
    quantity: Quantity
    due: Due | None = None
    suggestion: Name | None = None


class SupplierReturn(OrderFact):
    """Goods go back to the supplier, or a receipt is reversed."""

    quantity: Quantity
    reopen: bool = True
    """They are on order again."""


class Cancellation(OrderFact):
    quantity: Quantity | None = None
    """Absent: all that is still open."""
    suggestion: Name | None = None


class ListedOrder(Message):
    """Entries for one line are summed."""

    order: Name
    line: Name | None = None
    open: Stock
    """What is still to come."""
    unit: Name | None = None
    due: Due | None = None
    suggestion: Name | None = None
    is_new: bool = False
    """It was placed at about this time, so its lead time can be learned from."""


class OrderListing(Fact):
    """The part's open orders, as the ERP has them."""

    orders: Annotated[tuple[ListedOrder, ...], Field(max_length=5000)]
    complete: bool = True
    """These and no others: what is not listed is closed."""
    drafts: tuple[Name, ...] = ()
    """Suggestions whose own drafts still stand in the ERP, so that no other order absorbs them."""
    reconciles: bool = False
    """The books should agree already, so a difference is reported."""


class ListedLevel(Message):
    """Entries for one storeroom are summed."""

    storeroom: Name | None = None
    on_hand: Annotated[Signed, BeforeValidator(_not_a_flag)]
    unit: Name | None = None


class StockListing(Fact):
    """All the part's stock, as the ERP has it. A storeroom that is not listed has none."""

    levels: Annotated[tuple[ListedLevel, ...], Field(max_length=5000)]
    reconciles: bool = False
    """The books should agree already, so a difference is reported."""


class RepairStep(Movement):
    quantity: Whole | None = None
    serial: Name | None = None

    @model_validator(mode="after")
    def _says_how_many(self) -> Self:
        if self.quantity is None and self.serial is None:
            raise ValueError("needs 'quantity' or 'serial'")
        if self.serial is not None and self.quantity not in (None, 1):
            raise ValueError("a 'serial' is one unit, so 'quantity' must be 1 or absent")
        return self


class EventKey(Message):
    source: Name
    id: Name


class Voiding(Message):
    """Takes an event back, as if it had never come. It may arrive first, and be voided itself."""

    event: EventKey
    note: Note | None = None


class Tick(Message):
    """The clock reached a review, or something that was due."""

    shift: int
    ordering: bool = False
    repair: bool = False
    first: bool = False
    """The first after the plant's history was loaded. Silence counts from here."""


class Answer(Message):
    """What a person did with a decision."""

    decision: Name
    action: Literal["acknowledge", "approve", "change", "dismiss"]
    by: Name
    machine: Name | None = None
    position: Name | None = None
    quantity: Quantity | None = None
    note: Note | None = None
    seen_quantity: Quantity | None = None
    """The quantity that the person was shown. If it has changed since, the answer is refused."""
    present: float | None = None
    """On the wall clock, the instant from which a dismissal lasts."""


DispatchStep = Literal["sending", "sent", "unsent"]


class Dispatch(Message):
    """The relay is about to send an approved suggestion, has sent it, or surely has not."""

    decision: Name
    step: DispatchStep
    present: float | None = None
    document: Note | None = None


class ApprovalHold(Message):
    """Automatic approval is held for the whole plant, or with no reason is released."""

    reason: Note | None = None


class Backfill(Message):
    """Many facts from long ago are being entered, and are booked together at the end."""

    is_open: bool


class Conflict(Message):
    """An event came again under its id, but saying something else."""

    event: EventKey
    difference: Note


class CarryOver(Message):
    """By how much the figures stored before an upgrade exceeded those that the facts give."""

    counted_at: float | None
    """The count from which the stock was worked out. Another one overrules `on_hand` and `owed`."""
    figures: dict[str, int]
    on_order: dict[str, int]
    units: dict[str, tuple[int, bool]]
    """By serial: more repair cycles, and whether it is scrapped."""
    jobs_dropped: list[str]
    jobs_added: list[tuple[Literal["a", "r"], dict[str, Any]]]


class Supersession(Message):
    """A part takes over the log of a number that it replaces, up to an event of that log."""

    number: Name
    until: int


class JobMark(Message):
    """A repair lead pins or holds a job, or releases it again."""

    job: Name
    action: Literal["pin", "hold", "release"]
    by: Name
    note: Note | None = None


class PolicyChange(Message):
    """A part's whole policy: the plant file's settings, and the keys that override them."""

    file: dict[str, Any]
    tuned: dict[str, Any] = Field(default_factory=dict)
    active: bool = True
    """False once the part has left the plant file."""
    by: Name
    reason: Note
    manual: dict[str, Any] = Field(default_factory=dict)
    """The keys that a planner has set. They lie over `file` and under `tuned`."""


class Event(Message):
    """An event type is a subclass that narrows `type` and `data`. Its handler is in the core."""

    role: ClassVar[Role] = "fact"
    is_prunable: ClassVar[bool] = False
    """Whether retention deletes it in time."""

    specversion: Literal["1.0"]
    id: Name
    source: Name
    subject: Name
    """The part number."""
    time: Annotated[AwareDatetime, Strict()]
    """When it happened."""
    history: bool = False
    """An extension: old history, whose decisions are recorded but not sent outside."""
    type: str
    data: Any

    @classmethod
    def data_model(cls) -> "builtins.type[Message]":
        return cast("type[Message]", cls.model_fields["data"].annotation)


# An import sorts the events of one instant in the order in which their types stand here.
class StockCounted(Event):
    type: Literal["forespare.stock.counted"]
    data: StockCount


class StockListed(Event):
    type: Literal["forespare.stock.listed"]
    data: StockListing


class OrdersListed(Event):
    type: Literal["forespare.order.listed"]
    data: OrderListing


class OrderPlaced(Event):
    type: Literal["forespare.order.placed"]
    data: OrderLine


class OrderReceived(Event):
    type: Literal["forespare.order.received"]
    data: OrderLine


class OrderCancelled(Event):
    type: Literal["forespare.order.cancelled"]
    data: Cancellation


class OrderReturned(Event):
    type: Literal["forespare.order.returned"]
    data: SupplierReturn


class UsageCounted(Event):
    role = "signal"
    type: Literal["forespare.usage.counted"]
    data: Usage


class SensorRead(Event):
    role = "signal"
    is_prunable = True
    type: Literal["forespare.sensor.read"]
    data: Reading


class PredictionMade(Event):
    role = "signal"
    is_prunable = True
    type: Literal["forespare.prediction.made"]
    data: Prediction


class PartInspected(Event):
    type: Literal["forespare.part.inspected"]
    data: Finding


class PartRemoved(Event):
    type: Literal["forespare.part.removed"]
    data: Removal


class PartInstalled(Event):
    type: Literal["forespare.part.installed"]
    data: Installation


class MachineSwitched(Event):
    type: Literal["forespare.machine.stopped", "forespare.machine.started"]
    data: MachineState


class StockReserved(Event):
    type: Literal["forespare.stock.reserved"]
    data: Reservation


class StockMoved(Event):
    type: Literal["forespare.stock.moved"]
    data: Transfer


class StockIssued(Event):
    type: Literal["forespare.stock.issued"]
    data: Issue


class StockReturned(Event):
    type: Literal["forespare.stock.returned"]
    data: StockReturn


class StockAdjusted(Event):
    type: Literal["forespare.stock.adjusted"]
    data: Adjustment


class RepairStepped(Event):
    type: Literal[
        "forespare.repair.started", "forespare.repair.finished", "forespare.repair.scrapped"
    ]
    data: RepairStep


class EventVoided(Event):
    role = "void"
    type: Literal["forespare.event.voided"]
    data: Voiding


class ClockTicked(Event):
    role = "tick"
    is_prunable = True
    type: Literal["forespare.clock.ticked"]
    data: Tick


class DecisionAnswered(Event):
    role = "command"
    type: Literal["forespare.decision.answered"]
    data: Answer


class SuggestionDispatched(Event):
    role = "command"
    type: Literal["forespare.suggestion.dispatched"]
    data: Dispatch


class ApprovalHeld(Event):
    role = "command"
    type: Literal["forespare.approval.held"]
    data: ApprovalHold


class BackfillMarked(Event):
    role = "command"
    type: Literal["forespare.backfill.marked"]
    data: Backfill


class EventConflicted(Event):
    role = "command"
    type: Literal["forespare.event.conflicted"]
    data: Conflict


class BooksCarried(Event):
    role = "command"
    type: Literal["forespare.books.carried"]
    data: CarryOver


class PartSuperseded(Event):
    role = "command"
    type: Literal["forespare.part.superseded"]
    data: Supersession


class JobMarked(Event):
    role = "command"
    type: Literal["forespare.job.marked"]
    data: JobMark


class PolicyChanged(Event):
    role = "command"
    type: Literal["forespare.policy.changed"]
    data: PolicyChange


EVENT_TYPES: dict[str, type[Event]] = {
    name: model
    for model in Event.__subclasses__()
    for name in get_args(model.model_fields["type"].annotation)
}


def types_with_role(*roles: Role) -> tuple[str, ...]:
    return tuple(name for name, model in EVENT_TYPES.items() if model.role in roles)


PLANT_TYPES = types_with_role("signal", "fact", "void")
"""What a plant may send."""
