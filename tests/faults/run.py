"""A fault run: lanes of faults, each with a burst of events, then calm, then the evidence."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from forespare_stream.clients import open_producer, translate_errors
from tests.faults.evidence import Expected, Observed, expect, observe
from tests.faults.gateway import STORED_NUMBERS
from tests.faults.people import Planner
from tests.faults.rig import GivenUpError, Rig, running_rig
from tests.faults.traffic import SENT_SLIP, Traffic

_BURSTS_BEHIND = 8
"""Sending waits beyond this backlog. Within it, a fault comes on top of an earlier one."""
_FAULTS_AHEAD = 50
"""How far a lane may run ahead of the slowest."""
_JOB_EVERY = 40
_SLIP_IS_SENT = f"SELECT FROM decisions WHERE part = '{SENT_SLIP}' AND document IS NOT NULL"
_UNFINISHED = """
    SELECT FROM unpublished UNION ALL SELECT FROM outbox WHERE NOT routed
    UNION ALL SELECT FROM deliveries
        WHERE status = 'pending' OR (status = 'failed' AND error ~ '^SAP refused')
    UNION ALL SELECT FROM tuning_jobs WHERE finished IS NULL LIMIT 1
"""


@dataclass(frozen=True)
class Blow:
    """A fault: `stored` Kafka messages were in the database as it took aim."""

    fault: str
    lane: str
    began: float
    ended: float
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
    """Sends the bursts in their order, whichever lane asks."""

    def __init__(self, rig, producer, bursts):
        self._rig, self._producer, self._unsent = rig, producer, iter(bursts)
        self._turn = threading.Lock()
        self.bursts, self.messages = [], [0]
        """Those sent, and the number of messages after each."""

    def send(self):
        """Returns once the brokers have acknowledged every message."""
        kafka = self._rig.kafka
        with self._turn, translate_errors(kafka):
            burst = next(self._unsent)
            receipts = [
                self._producer.send(kafka.events_topic, value, key.encode())
                for key, value in burst.messages
            ]
            for receipt in receipts:
                receipt.get()
            self.bursts.append(burst)
            self.messages.append(self.messages[-1] + len(receipts))
        self._rig.gateway.send()

    def send_and_wait(self):
        self.send()
        self.wait_for_flow(self.messages[-1] - 1)

    def wait_for_flow(self, above):
        """Gives the number of stored messages, once it is higher and the backlog is short."""
        least = max(above + 1, self.messages[-_BURSTS_BEHIND:][0])
        self._rig.wait_until(lambda: self._rig.messages_stored() >= least, "events to be stored")
        return self._rig.messages_stored()


@contextmanager
def fault_run(kafka, folder, events, faults, seed, on_blow=lambda blow: None):
    """Gives the finished Run, with its processes still up.

    The seed fixes the events, the faults and their delays, but not how the processes interleave.
    """
    traffic = Traffic(events, len(faults) + 3, seed)
    with ExitStack() as stack:
        # They outlive the rig, as a server ends with the thread that restarted it.
        names = {fault.lane for fault in faults}
        lanes = {name: stack.enter_context(ThreadPoolExecutor(1, name)) for name in names}
        rig = stack.enter_context(running_rig(kafka, folder, traffic.parts_section, seed))
        producer = stack.enter_context(open_producer(rig.kafka, linger_ms=5))
        sender, blows, stall = _Sender(rig, producer, traffic.bursts), [], None
        try:
            with Planner(rig, seed) as planner:
                rig.wait_until_in_step()
                sender.send_and_wait()
                rig.wait_until(lambda: rig.rows(_SLIP_IS_SENT), "the first orders")
                sender.send()
                _strike(rig, sender, lanes, faults, seed, lambda b: (blows.append(b), on_blow(b)))
                sender.send_and_wait()
                rig.wait_until_in_step()
            rig.wait_until(lambda: _is_calm(rig), "all work to be finished")
        except TimeoutError as error:
            stall = str(error)
        expected = expect(rig, sender.bursts, traffic.clean(sender.bursts), planner)
        yield Run(rig, blows, expected, observe(rig), stall)


def _strike(rig, sender, lanes, faults, seed, on_blow):
    """A lane's next fault comes only once events have been stored since its last."""
    start, stored, struck = time.monotonic(), dict.fromkeys(lanes, sender.messages[1]), []

    def strike(number, fault):
        try:
            stored[fault.lane] = sender.wait_for_flow(stored[fault.lane])
            began = time.monotonic() - start
            if number % _JOB_EVERY == 0:
                rig.request_job()
            with fault.around(rig, random.Random(f"{seed}-{number}")):
                sender.send()
        except GivenUpError:
            return
        except BaseException:
            rig.giving_up.set()
            raise
        on_blow(Blow(fault.name, fault.lane, began, time.monotonic() - start, stored[fault.lane]))

    try:
        for number, fault in enumerate(faults, 1):
            wait(struck[-_FAULTS_AHEAD : 1 - _FAULTS_AHEAD])
            struck.append(lanes[fault.lane].submit(strike, number, fault))
        wait(struck)
    except KeyboardInterrupt:
        rig.giving_up.set()
        raise
    for each in struck:
        each.result()


def _is_calm(rig):
    """In the order in which work is handed on, so that none slips between two looks."""
    rig.retry_refused_orders()
    return (
        len(rig.rows(STORED_NUMBERS)) >= rig.gateway.acknowledged
        and not rig.rows(_UNFINISHED)
        and not rig.sap.faults
    )
