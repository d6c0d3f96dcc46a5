"""The inventory position and its terms."""

from dataclasses import dataclass
from typing import Self

from forespare.core.part import LivePart
from forespare.core.state import OK_SCALE, Line
from forespare.plant.amounts import Amount, exact


@dataclass(frozen=True, slots=True)
class Position:
    """position = on hand + on order + in repair - waiting + E[OK] - planned - wearing out.

    Open suggestions are part of `on_order`. Units awaiting the plant's own shop count as in
    repair; those awaiting a supplier's batch count only under base stock.
    """

    on_hand: Amount
    on_order: Amount
    suggested: Amount
    awaiting_repair: int
    in_repair: int
    waiting: Amount
    backorders: Amount
    expected_ok: float
    planned: Amount
    wearing_out: int
    position: float
    running: int
    demand: Amount
    filled: Amount
    fill_rate: float | None
    reserved: Amount
    """The part of `planned` that is reservations."""
    on_bench: int
    """Units that await inspection before they go back to stock. They count in the position."""
    to_inspect: int

    @classmethod
    def of(cls, part: LivePart) -> Self:
        state, books = part.state, part.state.books
        on_hand = books.stock.on_hand
        suggested = exact(sum(each.quantity for each in state.suggestions.values()))
        on_order = exact(suggested + sum(line.open for line in open_lines(part)))
        awaiting, in_repair = books.awaiting_repair.quantity, books.in_repair.quantity
        returning = in_repair + books.on_bench + (awaiting if part.rules.counts_awaiting else 0)
        waiting = exact(books.unserved_machines + books.stock.owed)
        planned = exact(state.planned + state.reserved)
        expected_ok = state.ok / OK_SCALE
        certain = exact(on_hand + on_order + returning - waiting - planned - state.wearing_out)
        demand, filled = books.service.demand, books.service.filled
        return cls(
            on_hand=on_hand,
            on_order=on_order,
            suggested=suggested,
            awaiting_repair=awaiting,
            in_repair=in_repair,
            waiting=waiting,
            backorders=exact(max(0, -net_stock(part)) + state.reserved_short),
            expected_ok=expected_ok,
            planned=planned,
            wearing_out=state.wearing_out,
            position=certain + expected_ok,
            running=state.running,
            demand=demand,
            filled=filled,
            fill_rate=filled / demand if demand else None,
            reserved=state.reserved,
            on_bench=books.on_bench,
            to_inspect=books.to_inspect,
        )


def net_stock(part: LivePart) -> float:
    """What is on the shelf less what is waiting for it."""
    books = part.state.books
    return exact(max(0, books.stock.on_hand) - books.stock.owed - books.unserved_machines)


def open_lines(part: LivePart) -> list[Line]:
    return [line for lines in part.state.open_lines.values() for line in lines.values()]
