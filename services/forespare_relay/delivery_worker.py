"""One destination's rounds: attempts, back-off, and the rule that nothing is ordered twice."""

import logging
import random
from collections.abc import Sequence
from dataclasses import replace

from forespare.errors import InternalError
from forespare.store.delivery_queue import Delivery, DeliveryQueue, DestinationState, Document
from forespare.store.error_policy import STORE_ERRORS, LockedError
from forespare.store.sync import Synchroniser
from forespare_relay.destinations.base import Channel
from forespare_relay.errors import DeliveryError, DisabledError, RefusedError

log = logging.getLogger(__name__)
IDLE = 5.0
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
        try:
            if batch:
                self._attempt(batch)
        except LockedError:  # if the order has gone out, the next look-up finds it
            self._queue.defer_part(batch[0].part, _WHILE_LOCKED)
        except STORE_ERRORS:
            raise
        except Exception as error:
            self._failed(batch, error, state.failures)
            return not isinstance(error, DisabledError)
        return True

    def _attempt(self, batch: Sequence[Delivery]) -> None:
        first, channel = batch[0], self._channel
        reference = first.reference or channel.reference(first)
        found = Document(first.document) if first.document else channel.find(first, reference)
        if found:
            self._done(batch, found)
        elif not self._may_still_arrive(first):
            if first.is_order and first.wanted is None:
                self._queue.skip(first)
            else:
                self._send(batch, reference)

    def _may_still_arrive(self, delivery: Delivery) -> bool:
        """Tell whether a request that timed out may yet succeed, and if so postpone it."""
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
            self._queue.postpone([delivery], min(left, self._pause(delivery.attempts)), waiting)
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
