"""Gates at which a transaction waits, written but not committed, so that a fault can hit it there.

They are triggers, not locks: one stays shut while PostgreSQL restarts, and holds up no other write.
"""

from contextlib import contextmanager
from enum import IntEnum

from tests.faults.synced_erp import SYNCED


class Gate(IntEnum):
    WORKER_BATCH = 1
    JOB_OUTCOME = 2
    MQTT_ACKNOWLEDGEMENT = 3
    SYNC_BATCH = 4
    SYNC_BOOKMARK = 5


_LOCKS = 0x47617465
_PLACES = {
    # A batch writes `ledger` after its events. Every burst has an issue of a spare.
    Gate.WORKER_BATCH: "INSERT ON ledger FOR EACH ROW WHEN (NEW.part LIKE 'SPARE-%')",
    Gate.JOB_OUTCOME: "INSERT ON proposals",
    Gate.MQTT_ACKNOWLEDGEMENT: "INSERT ON mqtt_packets",
    Gate.SYNC_BATCH: f"INSERT ON ledger FOR EACH ROW WHEN (NEW.part IN {SYNCED})",
    Gate.SYNC_BOOKMARK: (
        "UPDATE ON sources FOR EACH ROW WHEN (NEW.bookmark -> 'seen' <> OLD.bookmark -> 'seen')"
    ),
}
CREATE_GATES = f"""
    CREATE SCHEMA gates;
    CREATE TABLE gates.shut (gate integer);
    CREATE FUNCTION gates.pass() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        WHILE EXISTS (SELECT FROM gates.shut WHERE gate = TG_ARGV[0]::integer) LOOP
            PERFORM pg_advisory_xact_lock_shared({_LOCKS}, TG_ARGV[0]::integer), pg_sleep(0.05);
        END LOOP;
        RETURN NULL;
    END $$;
""" + "".join(
    f"CREATE TRIGGER {gate.name} AFTER {place} EXECUTE FUNCTION gates.pass({gate});"
    for gate, place in _PLACES.items()
)


@contextmanager
def shut(rig, gate):
    """Gives a function that waits until a transaction is at the gate, and names its backend."""
    waiting = f"SELECT pid FROM pg_locks WHERE classid = {_LOCKS} AND objid = {gate}"

    def await_arrival(meanwhile=lambda: None):
        found = rig.wait_until(lambda: rig.rows(waiting) or meanwhile(), f"a wait at {gate.name}")
        return found[0][0]

    rig.rows(f"INSERT INTO gates.shut VALUES ({gate}) RETURNING gate")
    try:
        yield await_arrival
    finally:
        rig.rows(f"DELETE FROM gates.shut WHERE gate = {gate} RETURNING gate")
