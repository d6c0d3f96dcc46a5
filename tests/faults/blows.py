"""The faults. Each takes aim, yields while a burst of events goes out, and then strikes."""

import time
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import psutil

from tests.faults.gateway import STORED_NUMBERS
from tests.faults.rig import is_up
from tests.support.workers import stalled_commits

_LONGEST_DELAY = 0.15
"""About as long as a burst takes to be stored, so that blows land in every step of that."""


@dataclass(frozen=True)
class Fault:
    name: str
    share: int
    """How many of a hundred faults are of this kind."""
    around: Callable


@contextmanager
def _restart_database(rig, chance, *, immediate):
    yield
    rig.note_blow_to_jobs()
    time.sleep(chance.uniform(0, _LONGEST_DELAY))
    rig.database.restart(immediate)


@contextmanager
def _kill_a_worker(rig, chance):
    which, delay = chance.random(), chance.uniform(0, _LONGEST_DELAY)
    reading = rig.wait_until(lambda: [w for w in rig.workers if w.partitions()], "a worker to read")
    yield
    time.sleep(delay)
    _kill_and_start(reading[int(which * len(reading))])


@contextmanager
def _kill_both_workers(rig, chance):
    # A batch writes `ledger` after its events; the relay and the planner never do.
    with stalled_commits(rig.database.url, "ledger") as waiting:
        yield
        rig.wait_until(waiting, "a batch to be written but not committed")
        for worker in rig.workers:
            _kill_and_start(worker)


@contextmanager
def _kill_relay(rig, chance):
    rig.wait_until(lambda: is_up(rig.relay), "the relay to start")
    yield
    time.sleep(chance.uniform(0, 3 * _LONGEST_DELAY))
    _kill_and_start(rig.relay)


@contextmanager
def _kill_relay_in_a_request(rig, chance):
    rig.sap.faults.append(chance.choice(["hang", "late"]))
    yield
    rig.wait_until(lambda: not rig.sap.faults, "the relay to send an order")
    _kill_and_start(rig.relay)


@contextmanager
def _kill_job(rig, chance, *, with_its_worker):
    with stalled_commits(rig.database.url, "proposals") as waiting:
        rig.request_job()
        children = rig.wait_until(
            lambda: waiting() and psutil.Process(rig.policy.pid).children(),
            "a job to come to its outcome",
        )
        yield
        rig.note_blow_to_jobs()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        if with_its_worker:
            _kill_and_start(rig.policy)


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


@contextmanager
def _restart_mqtt_broker(rig, chance, *, kill):
    """With messages on their way, which the bridge has received and may not have stored."""
    gateway = rig.gateway
    rig.wait_until(lambda: _bridge_has_caught_up(rig), "the bridge to catch up")
    with stalled_commits(rig.database.url, "mqtt_packets") as waiting:
        yield
        rig.wait_until(waiting, "the bridge to be about to acknowledge")
        if kill:
            gateway.have_broker_save()
    time.sleep(chance.uniform(0, _LONGEST_DELAY))
    if kill:
        gateway.mosquitto.kill()
    gateway.mosquitto.restart()


@contextmanager
def _kill_bridge(rig, chance):
    rig.wait_until(lambda: _bridge_has_caught_up(rig), "the bridge to catch up")
    with stalled_commits(rig.database.url, "mqtt_packets") as waiting:
        yield
        rig.wait_until(waiting, "the bridge to be about to acknowledge")
        _kill_and_start(rig.bridge)


def _bridge_has_caught_up(rig):
    return len(rig.rows(STORED_NUMBERS)) >= rig.gateway.acknowledged


def _kill_and_start(process):
    process.kill()
    process.start()


# The short form goes through them in this order. Restarts come before any job is requested,
# because a job that meets an outage rightly waits half a minute.
FAULTS = (
    Fault("PostgreSQL restarts cleanly", 7, partial(_restart_database, immediate=False)),
    Fault("PostgreSQL stops at once and recovers", 10, partial(_restart_database, immediate=True)),
    Fault("the ERP loses a request", 4, partial(_spoil_a_request, how="lost_request")),
    Fault("the ERP answers 500", 4, partial(_spoil_a_request, how="server_error")),
    Fault("the ERP's answer is lost", 5, partial(_spoil_a_request, how="lost_answer")),
    Fault("the ERP orders, but answers 504", 4, partial(_spoil_a_request, how="gateway_error")),
    Fault("the ERP orders, but never answers", 4, partial(_spoil_a_request, how="hang")),
    Fault("the ERP is down", 4, _erp_is_down),
    Fault("the ERP refuses an order", 4, _erp_refuses),
    Fault("the ERP orders after the time-out", 4, _erp_orders_late),
    Fault("kill -9 of a job", 6, partial(_kill_job, with_its_worker=False)),
    Fault("kill -9 of the relay in a request", 7, _kill_relay_in_a_request),
    Fault("kill -9 of a job and its policy worker", 5, partial(_kill_job, with_its_worker=True)),
    Fault("kill -9 of the relay", 5, _kill_relay),
    Fault("the MQTT broker restarts cleanly", 3, partial(_restart_mqtt_broker, kill=False)),
    Fault("kill -9 of the MQTT broker", 4, partial(_restart_mqtt_broker, kill=True)),
    Fault("kill -9 of the MQTT bridge in a batch", 3, _kill_bridge),
    Fault("kill -9 of a worker", 12, _kill_a_worker),
    Fault("kill -9 of both workers in a batch", 5, _kill_both_workers),
)


def drawn_faults(count, chance):
    """In a seeded order. Each full hundred has every kind at its share."""
    hundred = [fault for fault in FAULTS for _ in range(fault.share)]
    drawn = []
    while len(drawn) < count:
        drawn += chance.sample(hundred, len(hundred))
    return drawn[:count]
