"""A fault run: bursts of events with a fault in every second one, then calm, then the evidence."""

import random
import time
from contextlib import contextmanager
from dataclasses import dataclass

from forespare_stream.clients import open_producer, translate_errors
from tests.faults.evidence import Expected, Observed, expect, observe
from tests.faults.gateway import STORED_NUMBERS
from tests.faults.people import Planner
from tests.faults.rig import Rig, running_rig
from tests.faults.traffic import POISON_A_BURST, Traffic

_BURSTS_BEHIND = 6
"""Sending waits beyond this backlog. Within it, a fault comes on top of an earlier one."""
_JOB_EVERY = 5
_UNFINISHED = """
    SELECT FROM unpublished UNION ALL SELECT FROM outbox WHERE NOT routed
    UNION ALL SELECT FROM deliveries
        WHERE status = 'pending' OR (status = 'failed' AND error ~ '^SAP refused')
    UNION ALL SELECT FROM tuning_jobs WHERE finished IS NULL LIMIT 1
"""


@dataclass(frozen=True)
class Blow:
    """A fault as it came: `stored` events were in the database as its burst went out."""

    fault: str
    seconds: float
    stored: int


@dataclass(frozen=True)
class Run:
    rig: Rig
    blows: list[Blow]
    expected: Expected
    observed: Observed
    stall: str | None
    """What did not come in time, if the run had to be cut short."""


class _Sender:
    def __init__(self, rig, producer):
        self._rig, self._producer = rig, producer
        self.bursts = []

    @property
    def new_events(self):
        return sum(burst.new for burst in self.bursts)

    def send(self, burst):
        """Returns once the brokers have acknowledged every message."""
        kafka = self._rig.kafka
        with translate_errors(kafka):
            receipts = [
                self._producer.send(kafka.events_topic, value, key.encode())
                for key, value in burst.messages
            ]
            for receipt in receipts:
                receipt.get()
        self._rig.gateway.send()
        self.bursts.append(burst)

    def send_until_flowing(self, burst):
        """Gives the number of stored events, once it has been seen to rise."""
        rig, least = self._rig, self.new_events - _BURSTS_BEHIND * burst.new
        rig.wait_until(lambda: rig.events_stored() >= least, "the workers to catch up")
        before = rig.events_stored()
        self.send(burst)
        rig.wait_until(lambda: rig.events_stored() > before, "events to be stored again")
        return rig.events_stored()


@contextmanager
def fault_run(broker, folder, events, faults, seed, on_blow=lambda blow: None):
    """Gives the finished Run, with its processes still up.

    The seed fixes the events, the faults and their delays, but not how the processes interleave.
    """
    traffic = Traffic(events, 2 * len(faults) + 1, seed)
    with (
        running_rig(broker, folder, traffic.parts_section) as rig,
        open_producer(rig.kafka, linger_ms=5) as producer,
    ):
        sender, blows, stall = _Sender(rig, producer), [], None
        try:
            with Planner(rig, seed) as planner:
                for blow in _strike(rig, sender, iter(traffic.bursts), faults, random.Random(seed)):
                    blows.append(blow)
                    on_blow(blow)
                rig.wait_until(lambda: rig.events_stored() >= sender.new_events, "the last events")
            rig.wait_until(lambda: _is_calm(rig, sender.bursts), "all work to be finished")
        except TimeoutError as error:
            stall = str(error)
        expected = expect(rig, sender.bursts, traffic.clean(sender.bursts), planner)
        yield Run(rig, blows, expected, observe(rig), stall)


def _strike(rig, sender, bursts, faults, chance):
    start = time.monotonic()
    for number, fault in enumerate(faults, 1):
        rig.retry_refused_orders()
        if number % _JOB_EVERY == 0:
            rig.request_job()
        stored = sender.send_until_flowing(next(bursts))
        with fault.around(rig, chance):
            sender.send(next(bursts))
        yield Blow(fault.name, time.monotonic() - start, stored)
    sender.send(next(bursts))


def _is_calm(rig, bursts):
    """In the order in which work is handed on, so that none slips between two looks."""
    rig.retry_refused_orders()
    return (
        rig.events_stored() >= sum(burst.new for burst in bursts)
        and rig.rows("SELECT count(*) FROM rejected")[0][0] >= POISON_A_BURST * len(bursts)
        and len(rig.rows(STORED_NUMBERS)) >= rig.gateway.acknowledged
        and not rig.rows(_UNFINISHED)
        and not rig.sap.faults
    )
