"""Tryton's purchase lines as order lines."""

from collections.abc import Callable, Collection, Sequence

from forespare.plant.amounts import exact
from forespare.sync.reader import OrderLine, SentOrder
from forespare_relay.destinations.tryton_rpc import Record, TrytonSession

PURCHASE, LINE = "purchase.purchase", "purchase.line"
_MOVE_FIELDS = ("state", "internal_quantity", "planned_date", "write_date", "create_date")
LINE_FIELDS = (
    *("product", "product.code", "product.default_uom.factor", "product.default_uom.symbol"),
    *("quantity", "unit.factor", "delivery_date", "moves_ignored"),
    *(f"purchase.{name}" for name in ("number", "reference", "state", "warehouse.code")),
    *(f"moves.{name}" for name in _MOVE_FIELDS),
)
_DRAFT = ("draft", "quotation")
_AWAITED = [
    "OR",
    ["state", "in", [*_DRAFT, "confirmed"]],
    [["state", "=", "processing"], ["shipment_state", "!=", "received"]],
]
Own = list[tuple[SentOrder, Record | None]]
"""The relay's purchases; None for one that was deleted."""


def name_of(purchase: Record) -> str:
    return str(purchase["number"] or draft_name(purchase["id"]))


def draft_name(purchase: int) -> str:
    return f"draft {purchase}"


def open_lines(session: TrytonSession, codes: Collection[str]) -> dict[int, tuple[str, int]]:
    """Give the product and the purchase of each line that may still bring goods."""
    awaited = [["company", "=", session.company], _AWAITED]
    domain = [["purchase", "where", awaited], ["product", "!=", None]]
    return {
        each["id"]: (each["product."]["code"], each["purchase"])
        for each in session.search(LINE, domain, ["product.code", "purchase"])
        if each["product."]["code"] in codes
    }


def own_purchases(
    session: TrytonSession, sent: Sequence[SentOrder]
) -> tuple[Own, list[tuple[bytes, str]]]:
    """Read the relay's purchases, and set aside those that were made in another database."""
    ids = sorted({each.known["purchase"] for each in sent if "purchase" in each.known})
    found = {
        each["id"]: each for each in session.read(PURCHASE, ids, ["number", "reference", "lines"])
    }
    own: Own = []
    strays = []
    for each in sent:
        purchase = found.get(each.known.get("purchase"))
        if each.known.get("origin") == session.origin or (
            purchase and purchase["reference"] == each.reference
        ):
            own.append((each, purchase))
        else:
            reason = f"{each.document} was made in another database or company."
            strays.append((f"{each.document} {each.reference}".encode(), reason))
    return own, strays


def order_line(line: Record, is_unseen: Callable[[Record], bool]) -> OrderLine:
    """What is ordered stays open until it has come, or its cancelled move is ignored."""
    purchase, unit, moves = line["purchase."], line["product."]["default_uom."], line["moves."]
    done = [move for move in moves if move["state"] == "done" and not is_unseen(move)]
    ignored = [move for move in moves if move["id"] in line["moves_ignored"]]
    settled = sum(move["internal_quantity"] for move in done + ignored)
    still_open = max(
        0, exact(line["quantity"] * line["unit."]["factor"] / unit["factor"] - settled)
    )
    is_over = purchase["state"] in ("cancelled", "done") and not any(map(is_unseen, moves))
    # Once goods have come, the line shows their date as its delivery date.
    planned = [move["planned_date"] for move in moves if move["state"] not in ("done", "cancelled")]
    return OrderLine(
        line["product."]["code"],
        name_of(purchase),
        str(line["id"]),
        open=0 if is_over else still_open,
        unit=unit["symbol"],
        due=min(filter(None, planned), default=None if done else line["delivery_date"]),
        is_draft=purchase["state"] in _DRAFT,
        quotes=tuple(filter(None, [purchase["reference"]])),
        was=draft_name(purchase["id"]),
    )


def gone(own: Own, stated: Sequence[OrderLine]) -> list[OrderLine]:
    """Close the relay's purchases that were deleted, or no longer have their product."""
    present = {(line.material, line.was) for line in stated}
    return [
        OrderLine(each.material, each.document, open=0)
        for each, _ in own
        if (each.material, draft_name(each.known["purchase"])) not in present
    ]
