"""What has become of a purchase in Tryton, as events with fixed ids."""

from datetime import UTC, datetime, time, timedelta, tzinfo
from typing import Any

from forespare.events.parsing import make_event
from forespare.plant.amounts import exact
from forespare.store.delivery_queue import Document, OrderUpdate, TrackedOrder
from forespare_relay.destinations.tryton_rpc import Record

SOURCE = "/tryton"
_MOVE_FIELDS = ("state", "internal_quantity", "effective_date", "write_date")
_LINE_FIELDS = (
    *("product", "quantity", "unit.factor", "product.default_uom.factor"),
    *("delivery_date", "moves_ignored", *(f"moves.{name}" for name in _MOVE_FIELDS)),
)
FIELDS = ("number", "reference", "state", "write_date", *(f"lines.{n}" for n in _LINE_FIELDS))
_CONFIRMED = ("confirmed", "processing", "done")
# A buyer can set a cancelled purchase back to draft.
_WATCH_CANCELLED = timedelta(days=30)


def update_of(
    order: TrackedOrder, purchase: Record | None, origin: str, zone: tzinfo
) -> OrderUpdate | None:
    """Work out what has changed, if anything. A purchase that is None has been deleted."""
    builder = _EventBuilder(order, (purchase and purchase["number"]) or order.document)
    if purchase is None or purchase["state"] == "cancelled":
        builder.cancel()
        over = purchase is None or builder.now - purchase["write_date"] > _WATCH_CANCELLED
    else:
        over = purchase["state"] in _CONFIRMED and builder.follow(purchase, zone)
    document = Document(builder.number, None if over else builder.known | {"origin": origin})
    if not builder.events and document == Document(order.document, order.following):
        return None
    return OrderUpdate(order, builder.events, document, builder.known.get("told") == "cancelled")


class _EventBuilder:
    """`known` holds what has been told already."""

    def __init__(self, order: TrackedOrder, number: str) -> None:
        self.number, self.known = number, dict(order.following)
        self.events: list[bytes] = []
        self.now = datetime.now(UTC)
        self._order = order

    def cancel(self) -> None:
        self._restate("cancelled", "cancelled", {})

    def follow(self, purchase: Record, zone: tzinfo) -> bool:
        """Tell of a confirmed purchase; True once nothing more can come of it."""
        lines = [
            line
            for line in purchase["lines."]
            if line["product"] == self.known["product"] and (line["quantity"] or 0) > 0
        ]
        ordered = exact(sum(map(_in_stock_units, lines)))
        if not ordered:  # the buyer took our product off it
            self.cancel()
            return bool(purchase["state"] != "confirmed")
        self._place(ordered, lines)
        settled = sum(
            self._tell_move(move, line, zone) for line in lines for move in line["moves."]
        )
        waiting = any(move["state"] == "draft" for line in lines for move in line["moves."])
        return settled >= ordered and not waiting

    def _place(self, ordered: float, lines: list[Record]) -> None:
        # Once goods have come, Tryton shows their date as the line's delivery date.
        open_lines = [line for line in lines if all(m["state"] != "done" for m in line["moves."])]
        dates = [line["delivery_date"].isoformat() for line in open_lines if line["delivery_date"]]
        self.known["due"] = due = max(dates, default=self.known.get("due"))
        self._restate("placed", f"placed-{ordered}-{due}", {"quantity": ordered, "due": due})

    def _tell_move(self, move: Record, line: Record, zone: tzinfo) -> float:
        """Gives the quantity that this move has settled."""
        quantity = exact(move["internal_quantity"] or 0)
        if move["state"] == "done":
            kind, moment = "received", _arrival(move, zone)
        elif move["state"] == "cancelled" and move["id"] in line["moves_ignored"]:
            kind, moment = "cancelled", self.now
        else:
            return 0
        told = self.known.get("moves", [])
        if quantity and move["id"] not in told:
            self._tell(kind, f"{kind}-move-{move['id']}", moment, {"quantity": quantity})
            self.known["moves"] = [*told, move["id"]]
        return quantity

    def _restate(self, kind: str, standing: str, data: dict[str, Any]) -> None:
        if self.known.get("told") != standing:
            turn = self.known.get("turn", 0) + 1
            self.known |= {"told": standing, "turn": turn}
            self._tell(kind, f"{turn}-{standing}", self.now, data)

    def _tell(self, kind: str, id: str, moment: datetime, data: dict[str, Any]) -> None:
        part, decision = self._order.part, self._order.decision
        data = {"order": self.number, "suggestion": decision, **data}
        self.events.append(
            make_event(f"order.{kind}", part, moment, data, source=SOURCE, id=f"{decision}-{id}")
        )


def _in_stock_units(line: Record) -> float:
    stock_unit = line["product."]["default_uom."]["factor"]
    return float(line["quantity"] * line["unit."]["factor"] / stock_unit)


def _arrival(move: Record, zone: tzinfo) -> datetime:
    """Date a receipt when it was booked, unless backdated: a count in between already holds it."""
    booked: datetime = move["write_date"]
    day = move["effective_date"]
    if day and day < min(booked.date(), booked.astimezone(zone).date()):
        return datetime.combine(day, time(12), zone)
    return booked
