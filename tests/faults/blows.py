"""The faults. Each takes aim, yields while a burst of events goes out, and then strikes."""

import time
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import psutil

from tests.faults.gates import Gate, shut
from tests.faults.rig import is_up
from tests.faults.synced_erp import SYNCED
from tests.support.sap import READ_FAULTS

_LONGEST_DELAY = 0.15
"""About as long as a burst takes to be stored, so that blows land in every step of that."""


@dataclass(frozen=True)
class Fault:
    lane: str
    """Faults of one lane come one after another, and those of different lanes overlap."""
    name: str
    share: int
    """How many of a hundred faults are of this kind."""
    around: Callable


@contextmanager
def _restart_database(rig, chance, *, immediate):
    yield
    time.sleep(chance.uniform(0, _LONGEST_DELAY))
    rig.restart_database(immediate)


@contextmanager
def _kill_job(rig, chance, *, with_its_worker):
    with shut(rig, Gate.JOB_OUTCOME) as await_arrival:
        await_arrival(meanwhile=rig.keep_a_job_waiting)
        yield
        rig.note_blow_to_jobs()
        for child in psutil.Process(rig.policy.pid).children():
            with suppress(psutil.NoSuchProcess):
                child.kill()
        if with_its_worker:
            rig.kill_and_start(rig.policy)


@contextmanager
def _kill_a_worker(rig, chance):
    which, delay = chance.random(), chance.uniform(0, _LONGEST_DELAY)
    reading = rig.wait_until(lambda: [w for w in rig.workers if w.partitions()], "a worker to read")
    yield
    time.sleep(delay)
    rig.kill_and_start(reading[int(which * len(reading))])


@contextmanager
def _kill_both_workers(rig, chance):
    with shut(rig, Gate.WORKER_BATCH) as await_arrival:
        yield
        await_arrival()
        rig.kill_and_start(*rig.workers)


@contextmanager
def _kill_relay(rig, chance):
    rig.wait_until(lambda: is_up(rig.relay), "the relay to start")
    yield
    time.sleep(chance.uniform(0, 3 * _LONGEST_DELAY))
    rig.kill_and_start(rig.relay)


@contextmanager
def _kill_relay_in_a_request(rig, chance):
    rig.sap.faults.append(chance.choice(["hang", "late"]))
    yield
    rig.wait_until(lambda: not rig.sap.faults, "the relay to send an order")
    rig.kill_and_start(rig.relay)


@contextmanager
def _spoil_a_request(rig, chance, *, how):
    rig.sap.faults.append(how)
    yield


@contextmanager
def _erp_orders_late(rig, chance):
    rig.sap.faults.append("late")
    yield
    rig.wait_until(lambda: not rig.sap.faults, "the relay to send an order")
    # A further fault now could keep even a hasty relay from sending the order again.
    time.sleep(rig.sap.delay)


@contextmanager
def _erp_is_down(rig, chance):
    before, rig.sap.down = rig.sap.statuses[503], True
    yield
    rig.wait_until(lambda: rig.sap.statuses[503] > before + 1, "the relay to try the ERP twice")
    rig.sap.down = False


@contextmanager
def _erp_refuses(rig, chance):
    before, required = rig.sap.statuses[400], rig.sap.required
    rig.sap.required = required | {"CostCenter"}
    yield
    rig.wait_until(lambda: rig.sap.statuses[400] > before, "the ERP to refuse an order")
    rig.sap.required = required
    rig.retry_refused_orders()


@contextmanager
def _restart_mqtt_broker(rig, chance, *, kill):
    """With messages on their way, which the bridge has stored and not acknowledged."""
    rig.wait_for_the_bridge()
    with shut(rig, Gate.MQTT_ACKNOWLEDGEMENT) as await_arrival:
        yield
        await_arrival()
        if early := chance.random() < 0.5:
            rig.gateway.restart_broker(kill)
    if not early:  # in the midst of the acknowledgements
        time.sleep(chance.uniform(0, _LONGEST_DELAY))
        rig.gateway.restart_broker(kill)


@contextmanager
def _kill_bridge(rig, chance):
    rig.wait_for_the_bridge()
    with shut(rig, Gate.MQTT_ACKNOWLEDGEMENT) as await_arrival:
        yield
        await_arrival()
        rig.kill_and_start(rig.bridge)


@contextmanager
def _kill_sync_at(rig, chance, *, gate):
    with shut(rig, gate) as await_arrival:
        rig.synced.work(chance)
        yield
        await_arrival()
        rig.kill_and_start(rig.relay)
    rig.wait_until_in_step()


@contextmanager
def _cut_sync_off(rig, chance):
    with shut(rig, chance.choice([Gate.SYNC_BATCH, Gate.SYNC_BOOKMARK])) as await_arrival:
        rig.synced.work(chance)
        yield
        rig.rows(f"SELECT pg_terminate_backend({await_arrival()})")
    rig.wait_until_in_step()


@contextmanager
def _kill_sync_between_reads(rig, chance):
    yield
    with rig.synced.lock:
        rig.synced.work(chance)
        rig.synced.at_a_read(chance, partial(rig.kill_and_start, rig.relay))
    rig.wait_until_in_step()


@contextmanager
def _spoil_a_read(rig, chance):
    yield
    with rig.synced.lock:
        rig.synced.work(chance)
        rig.synced.read_faults += [*[None] * chance.randrange(5), chance.choice(list(READ_FAULTS))]
    rig.wait_until_in_step()


@contextmanager
def _read_an_order_in_doubt(rig, chance):
    """The synchronisation finds a requisition whose number the relay never heard."""
    yield
    rig.synced.faults.append(chance.choice(["lost_answer", "gateway_error", "late"]))
    rig.synced.cause_a_need(chance.choice(SYNCED))
    rig.wait_until_in_step()


def _lane(name, *faults):
    return [Fault(name, *each) for each in faults]


def _spoiling(how):
    return partial(_spoil_a_request, how=how)


# The short form goes through each lane in this order. Jobs share the database's lane and come after
# its restarts, because a job that meets an outage rightly waits half a minute.
FAULTS = (
    *_lane(
        "database",
        ("PostgreSQL restarts cleanly", 7, partial(_restart_database, immediate=False)),
        ("PostgreSQL stops at once and recovers", 10, partial(_restart_database, immediate=True)),
        ("kill -9 of a job", 1, partial(_kill_job, with_its_worker=False)),
        ("kill -9 of a job and its policy worker", 1, partial(_kill_job, with_its_worker=True)),
    ),
    *_lane(
        "orders",
        ("the ERP loses a request", 4, _spoiling("lost_request")),
        ("the ERP answers 500", 4, _spoiling("server_error")),
        ("the ERP's answer is lost", 4, _spoiling("lost_answer")),
        ("the ERP orders, but answers 504", 4, _spoiling("gateway_error")),
        ("the ERP orders, but never answers", 3, _spoiling("hang")),
        ("the ERP is down", 3, _erp_is_down),
        ("the ERP refuses an order", 3, _erp_refuses),
        ("the ERP orders after the time-out", 3, _erp_orders_late),
        ("kill -9 of the relay in a request", 6, _kill_relay_in_a_request),
        ("kill -9 of the relay", 4, _kill_relay),
    ),
    *_lane(
        "synchronisation",
        ("kill -9 of the sync in a batch", 3, partial(_kill_sync_at, gate=Gate.SYNC_BATCH)),
        ("kill -9 of the sync at its bookmark", 3, partial(_kill_sync_at, gate=Gate.SYNC_BOOKMARK)),
        ("kill -9 of the sync between two reads", 2, _kill_sync_between_reads),
        ("the sync loses its database connection", 2, _cut_sync_off),
        ("a read of the ERP fails or comes empty", 4, _spoil_a_read),
        ("the sync reads an order that is in doubt", 2, _read_an_order_in_doubt),
    ),
    *_lane(
        "MQTT",
        ("the MQTT broker restarts cleanly", 5, partial(_restart_mqtt_broker, kill=False)),
        ("kill -9 of the MQTT broker", 7, partial(_restart_mqtt_broker, kill=True)),
        ("kill -9 of the MQTT bridge in a batch", 6, _kill_bridge),
    ),
    *_lane(
        "workers",
        ("kill -9 of a worker", 6, _kill_a_worker),
        ("kill -9 of both workers in a batch", 3, _kill_both_workers),
    ),
)


def drawn_faults(count, chance):
    """In a seeded order. Each full hundred has every kind at its share."""
    hundred = [fault for fault in FAULTS for _ in range(fault.share)]
    drawn = []
    while len(drawn) < count:
        drawn += chance.sample(hundred, len(hundred))
    return drawn[:count]
