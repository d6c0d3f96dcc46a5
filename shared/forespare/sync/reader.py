"""What the synchronisation asks of a source's reader, and the records that a reader gives.

A `material` is the ERP's number for a part, padded or not. Records of materials that are not ours
are dropped. A quantity is in its record's `unit`, or without one in the part's own.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

Bookmark = dict[str, Any]
"""A reader's own note, as JSON, of how far it has read. It is empty at first."""


@dataclass(frozen=True, slots=True)
class Movement:
    """A goods movement. A reversal is one too, with its own id and the opposite sign.

    | kind       | positive                       | negative                        |
    | receipt    | arrives on `order`             | goes back, or is reversed       |
    | issue      | is consumed                    | returns to the store            |
    | adjustment | is found, or comes from afar   | is scrapped, lost or sent away  |
    | transfer   | goes from `storeroom` to `to`  | goes the other way              |
    """

    id: str
    """Never changes, and is never used for another movement of this source."""
    material: str
    kind: Literal["receipt", "issue", "adjustment", "transfer"]
    quantity: float
    time: datetime
    """When it was entered, and so changed the ERP's stock; not a backdated posting date."""
    unit: str | None = None
    storeroom: str | None = None
    to: str | None = None
    order: str | None = None
    line: str | None = None
    reopen: bool = True
    """For a negative receipt: the goods are on order again."""
    work_order: str | None = None
    reverses: str | None = None
    """Only where the ERP cannot say that the original took effect: its id. If that is unknown,
    the part is reconciled instead."""
    posted: date | None = None
    """Only where `time` may be that of a later edit. If this is before the part's figures were
    first adopted, it is reconciled instead."""


@dataclass(frozen=True, slots=True)
class OrderLine:
    """How a line of an order, draft or requisition stands. Rows of one line are summed.

    Give `open` where the ERP knows it, and 0 for what is deleted, rejected, complete or converted.
    Otherwise give `ordered`, from which the receipts in the books are taken off.
    """

    material: str
    order: str
    line: str | None = None
    open: float | None = None
    ordered: float | None = None
    unit: str | None = None
    due: date | None = None
    is_draft: bool = False
    """A draft or requisition. One of ours that is unchanged leaves its suggestion `approved`."""
    quotes: tuple[str, ...] = ()
    """What may tie it to a suggestion: its reference, and the requisition or draft it came from."""
    was: str | None = None
    """The order's name before it had a number."""


@dataclass(frozen=True, slots=True)
class StockLevel:
    """Stock that is free to use. Rows of one storeroom are summed."""

    material: str
    quantity: float
    storeroom: str | None = None
    unit: str | None = None


@dataclass(frozen=True, slots=True)
class StockList:
    """All the stock of `materials`: a storeroom or material with no row has none."""

    levels: Sequence[StockLevel]
    as_of: datetime | None = None
    """None for what was read just now."""
    materials: Collection[str] | None = None
    """By default, every part of the source."""
    never_kept: Collection[str] = ()
    """Materials that have never moved in the ERP. A count made elsewhere stands for them."""
    reconciles: bool = True
    """False where the source reports no movements, so that a difference is no surprise."""


@dataclass(frozen=True, slots=True)
class OrderList:
    """All the open orders of `materials`: what is not listed is closed."""

    lines: Sequence[OrderLine]
    as_of: datetime | None = None
    materials: Collection[str] | None = None


@dataclass(frozen=True, slots=True)
class PartMaster:
    """The ERP's master data of a part. None leaves a value as it is."""

    material: str
    description: str | None = None
    price: float | None = None
    """Of one `unit`, in the plant's currency."""
    lead_time_days: float | None = None
    unit: str | None = None
    units: Mapping[str, float] | None = None
    """How many of `unit` each other unit holds."""
    decimals: int | None = None
    reorder_level: float | None = None
    order_up_to: float | None = None
    """With `reorder_level`, the ordering rule of a new part, or of one that follows the ERP."""
    order_quantity: float | None = None
    multiple: float | None = None
    minimum_order: float | None = None
    supplier: str | None = None
    orders_below: bool | None = None
    """Whether the ERP orders only below `reorder_level`, as SAP does, and not yet at it."""
    supplier_name: str | None = None
    """Shown and grouped by where there is no code, and never sent as one."""

    @property
    def erp(self) -> dict[str, str]:
        """Its keys for the part's `erp` table."""
        stated = {"supplier": self.supplier, "supplier_name": self.supplier_name}
        return {key: text[:500] for key, text in stated.items() if text}


@dataclass(frozen=True, slots=True)
class Batch:
    """What is stored before the bookmark moves on.

    Read order lines before the movements of the same batch: a receipt in between then counts twice
    for one round, and not never, which would order again.
    """

    bookmark: Bookmark
    parts: Sequence[PartMaster] = ()
    movements: Sequence[Movement] = ()
    lines: Sequence[OrderLine] = ()
    """Lines that may have changed. Other lines stay as they are."""
    orders: OrderList | None = None
    stock: StockList | None = None
    events: Sequence[bytes] = ()
    """Finished events with stable ids, such as a mapping makes."""
    set_aside: Sequence[tuple[bytes, str]] = ()
    """Rows or files that could not be read, each with the reason, for Data health."""


@dataclass(frozen=True, slots=True)
class SentOrder:
    """A suggestion, and the draft or requisition that the relay has made of it."""

    suggestion: str
    material: str
    document: str
    reference: str
    known: Mapping[str, Any] = field(default_factory=dict)
    """What the channel gave as `Document.following`."""


@dataclass(frozen=True, slots=True)
class Scope:
    """What a round is about."""

    materials: Collection[str]
    """The ERP's numbers of our parts."""
    sent: Sequence[SentOrder] = ()
    """Give the lines of each in every round, and for one that has gone a line with `open` 0."""
    open_orders: Collection[str] = ()
    """The orders that the books hold open, for an ERP that keeps no stamp of every change."""
    parts_in_stock: int = 0
    """How many of the parts the books show with stock."""


class Reader(ABC):
    """Fetches and translates. It keeps nothing that must outlive it, except in the bookmark."""

    @abstractmethod
    def changes(self, scope: Scope, bookmark: Bookmark) -> Iterator[Batch]:
        """Yield what has happened since the bookmark. Repeats are harmless.

        With an empty bookmark, an ERP that can be asked for its figures starts from now. A source
        is fresh as of its latest batch: yield an empty one if the ERP says that nothing is new,
        and none if nothing was heard.
        """

    @property
    def can_be_asked(self) -> bool:
        """Whether it reads present figures. A part's movements then count from the first ones."""
        return type(self).stock is not Reader.stock

    def stock(self, scope: Scope) -> StockList | None:
        """Read the present stock, if the source can be asked for it."""
        return None

    def open_orders(self, scope: Scope) -> OrderList | None:
        """Read all open orders, drafts and requisitions, if the source can be asked for them."""
        return None

    def parts(self, scope: Scope) -> Sequence[PartMaster] | None:
        """Read the master data of our parts, and of those that `new_parts` names."""
        return None

    def stored(self, batch: Batch) -> None:
        """Hear that a batch is committed. After a crash this may be left out."""
        return

    def material(self, part: str, erp: Mapping[str, str]) -> str:
        """Give the ERP's number of a part, from its `erp` keys."""
        return erp.get("material", part)
