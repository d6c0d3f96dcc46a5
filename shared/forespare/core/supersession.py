"""Taking over the stock, orders and history of a number that was a part of its own."""

from forespare.core import signals
from forespare.core.books import ledger
from forespare.core.discrepancies import TAKEN_OVER
from forespare.core.measures import in_own_unit_if_possible
from forespare.core.part import LivePart, handles
from forespare.events.types import Supersession


@handles("part.superseded")
def take_over(part: LivePart, old: Supersession) -> None:
    """Enter its facts among the part's own. Their discrepancies have been reported before."""
    part.state.superseded.append(old.number)
    for event, time, _ in part.log.standing(old.number, old.until):
        assert event
        if event.role == "fact":
            ledger.enter(part, in_own_unit_if_possible(part.rules.policy.part, event), time)
            part.rework.pending[-1].reported = {TAKEN_OVER: ("", "")}
        else:
            signals.restate(part, event.data, time, stands=True)
