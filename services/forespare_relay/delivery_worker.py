"""One destination's rounds: attempts, back-off, and the rule that nothing is ordered twice."""

import logging
import random
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from forespare.errors import InternalError
from forespare.store.delivery_queue import Delivery, DeliveryQueue, DestinationState, Document
from forespare.store.error_policy import STORE_ERRORS, LockedError
from forespare.store.sync import Synchroniser
from forespare_relay.destinations.base import Channel
from forespare_relay.errors import DeliveryError, DisabledError, LineRefusedError, RefusedError

log = logging.getLogger(__name__)
IDLE = 5.0
MOST_LINES = 100
"""In one document."""
_WHILE_ANOTHER_WORKS = 0.5
_WHILE_LOCKED = 1.0


class DeliveryWorker:
    def __init__(
        self, queue: DeliveryQueue, channel: Channel, sync: Synchroniser | None = None
    ) -> None:
        self._queue, self._channel, self._sync = queue, channel, sync

    def step(self) -> float:
        """Do the next thing that is due; gives the seconds until there is more."""
        with self._queue.locked() as state:
            if state is None:
                return _WHILE_ANOTHER_WORKS
            if state.disabled:
                self._queue.fail_while_disabled(f"The destination is disabled. {state.error}")
                return IDLE
            until_reading = self._read_if_due(state)  # first, as the need may have been met there
            if until_reading is None:
                return 0.0
            due = self._queue.seconds_until_due()
            until_sending = IDLE if due is None else max(due, state.paused_for)
            if until_sending <= 0 and not self._deliver(state):
                return 0.0
            return min(until_sending, until_reading, IDLE)

    def _deliver(self, state: DestinationState) -> bool:
        """Attempt the next batch. False if the destination has been disabled."""
        batch = self._queue.next_batch(self._channel.batch_size)
        takes_orders = self._channel.settings.takes_orders
        # Queued while the name stood for another type: an ERP would take a message for an order.
        if strays := [each for each in batch if each.is_order != takes_orders]:
            what = "only orders" if takes_orders else "no orders"
            self._failed(strays, RefusedError(f"The destination now takes {what}."), 0)
            return True
        if not batch:
            return True
        if takes_orders:
            batch += self._queue.sent_with(batch[0])
        return self._guarded(batch, state, lambda: self._attempt(batch, state))

    def _guarded(
        self, batch: Sequence[Delivery], state: DestinationState, attempt: Callable[[], bool]
    ) -> bool:
        """Record a failure against these deliveries. False if it disables the destination."""
        try:
            return attempt()
        except LockedError:  # if the order has gone out, the next look-up finds it
            for part in {each.part for each in batch}:
                self._queue.defer_part(part, _WHILE_LOCKED)
        except STORE_ERRORS:
            raise
        except Exception as error:
            self._failed(batch, error, state.failures)
            return not isinstance(error, DisabledError)
        return True

    def _attempt(self, batch: Sequence[Delivery], state: DestinationState) -> bool:
        first, channel = batch[0], self._channel
        reference = first.reference or channel.reference(first)
        found = Document(first.document) if first.document else channel.find(first, reference)
        if found:
            self._done(batch, found)
        elif self._may_still_arrive(batch):
            pass
        elif not first.is_order:
            self._send(batch, reference)
        elif unwanted := [each for each in batch if each.wanted is None]:
            for each in unwanted:
                self._queue.skip(each)
        else:
            lines = self._with_companions(batch)
            return self._guarded(
                lines, state, lambda: self._order(self._missing(lines, reference), state)
            )
        return True

    def _with_companions(self, orders: Sequence[Delivery]) -> list[Delivery]:
        """Give the lines of the first order's document: those that share its supplier."""
        channel = self._channel
        header = channel.shared_header(orders[0].part or "")
        if header is None:
            return [orders[0]]

        def fits(part: str | None) -> bool:
            return channel.shared_header(part or "") == header

        found = {each.id: each for each in (*orders, *self._queue.unsent_orders(fits, MOST_LINES))}
        lines = [each for each in found.values() if each.wanted is not None and fits(each.part)]
        return sorted(lines[:MOST_LINES], key=lambda each: each.id)

    def _missing(self, lines: Sequence[Delivery], searched: str) -> list[Delivery]:
        """Give the lines that the ERP has in no document, and record the others as delivered.

        After a restore, it may have a line of which no attempt is on record, beside any others.
        """
        channel, missing = self._channel, []
        for each in lines:
            own, untried = channel.reference(each), replace(each, seconds_since_sent=None)
            found = channel.find(untried, own) if own != searched else None
            if not found and channel.joins_lines:
                found = channel.find_line(own)
            if found:
                self._done([each], found)
            else:
                missing.append(each)
        return missing

    def _order(self, lines: Sequence[Delivery], state: DestinationState) -> bool:
        """Send lines that the ERP does not have as one document. A bad one stops no other."""
        if not lines:
            return True
        try:
            self._send(lines, self._channel.document_reference(lines))
        except LineRefusedError as error:
            self._failed([each for each in lines if each.id == error.delivery], error, 0)
            return self._order([each for each in lines if each.id != error.delivery], state)
        except RefusedError as error:
            if len(lines) == 1 or isinstance(error, DisabledError):
                raise
            alone = ([each] for each in lines)  # it does not say which
            return all(self._guarded(one, state, partial(self._order, one, state)) for one in alone)
        return True

    def _may_still_arrive(self, batch: Sequence[Delivery]) -> bool:
        """Tell whether a request that timed out may yet succeed, and if so postpone it."""
        delivery = batch[0]
        if delivery.seconds_since_sent is None or self._channel.repeats_are_harmless:
            return False
        if delivery.sent_to != self._channel.address:
            raise RefusedError(
                f"Its first address was {delivery.sent_to}, and it is sent to no other. "
                "Restore that address, or discard this."
            )
        # Measured before the look-up began, so that the last look comes after the whole wait.
        left = self._channel.settle_seconds - delivery.seconds_since_sent
        if left > 0:
            waiting = "An earlier attempt got no clear answer. Looking for it before sending again."
            self._queue.postpone(batch, min(left, self._pause(delivery.attempts)), waiting)
        return left > 0

    def _send(self, batch: Sequence[Delivery], reference: str) -> None:
        send = self._channel.prepare(batch, reference)
        if not self._queue.begin(batch, reference, self._channel.address):
            return
        try:
            document = send()
        except DeliveryError as error:
            self._queue.attempt_failed(batch, in_doubt=not error.surely_not_taken)
            raise
        self._done(batch, document)

    def _done(self, batch: Sequence[Delivery], document: Document) -> None:
        is_followed = self._sync and "orders" in self._sync.settings.reads
        document = replace(document, following=(document.following or {}) if is_followed else None)
        self._queue.delivered(batch, document, self._channel.rest_seconds)
        level = logging.INFO if batch[0].is_order else logging.DEBUG
        log.log(level, "Delivered", extra=self._fields(batch) | {"document": document.number})

    def _failed(self, batch: Sequence[Delivery], error: Exception, failures: int) -> None:
        queue, reason = self._queue, self._channel.secrets.explain(error)
        if isinstance(error, RefusedError):
            if isinstance(error, DisabledError):
                queue.disable(reason)
            queue.fail(batch, reason)
            log.error("A delivery failed: %s", reason, extra=self._fields(batch))
            return
        settings = self._channel.settings
        asked = error.retry_after if isinstance(error, DeliveryError) else 0.0
        queue.postpone(batch, self._pause(batch[0].attempts), reason)
        queue.set_backoff(reason, failures=failures + 1, pause=max(asked, self._pause(failures)))
        log.warning("A delivery is put off: %s", reason, extra=self._fields(batch))
        patience = settings.give_up_after
        if count := queue.give_up(patience.seconds(0), f"Given up after {patience}. {reason}"):
            log.error(
                "Deliveries failed", extra={"destination": self._channel.name, "count": count}
            )

    def _pause(self, failures: int) -> float:
        settings = self._channel.settings
        doubled = settings.first_pause.seconds(0) * 2.0 ** min(failures, 40)
        return min(doubled, settings.longest_pause.seconds(0)) * random.uniform(0.8, 1.0)

    def _read_if_due(self, state: DestinationState) -> float | None:
        """Gives the seconds until the next round, or None if the destination has been disabled."""
        if self._sync is None:
            return IDLE
        every = self._sync.settings.follow_every.seconds(0)
        if state.since_followed is not None and state.since_followed < every:
            return every - state.since_followed
        problem, is_disabled = None, False
        self._queue.begin_following()
        try:
            self._sync.run_round()
        except InternalError as error:  # the next round finds the same records; deliveries go on
            problem = str(error)
            log.exception("What the ERP reports cannot be stored: %s", problem)
        except STORE_ERRORS:
            raise
        except Exception as error:
            problem = self._channel.secrets.explain(error)
            if is_disabled := isinstance(error, DisabledError):
                self._queue.disable(problem)
            fields = {"destination": self._channel.name}
            log.warning("The ERP cannot be read: %s", problem, extra=fields)
        self._queue.mark_followed(problem)
        return None if is_disabled else every

    def _fields(self, batch: Sequence[Delivery]) -> dict[str, object]:
        first = batch[0]
        return {"destination": self._channel.name, "delivery": first.id, "decision": first.decision}
