"""Forespare as a plant runs it, in separate processes, with what it takes to watch them."""

import subprocess
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

from forespare.store import deliveries, tuning_jobs
from forespare.store.embedded import EmbeddedDatabase
from forespare_stream.clients import ensure_topics
from tests.faults.gateway import IS_GATEWAYS, Gateway
from tests.faults.traffic import SPARES
from tests.support.live import stored, write_plant
from tests.support.mosquitto import running_mosquitto
from tests.support.relaying import sap_section
from tests.support.sap import Sap
from tests.support.servers import wait_until
from tests.support.workers import CommandProcess, WorkerProcess, own_topics

PARTITIONS = 6
PATIENCE = 120
"""Seconds for any one wait. A job that an outage has hit twice waits 60 before its last try."""
STORED_EVENTS = f"""
    SELECT coalesce(sum(value), 0)::bigint - (SELECT count(*) FROM events WHERE {IS_GATEWAYS})
    FROM totals WHERE name = 'events' AND label !~ 'clock|policy|decision|suggestion'
"""
# A late request outlasts the time-out, and is over well within the settle time.
_LATE_SECONDS = 2
_ERP_TIMES = 'timeout = "1 seconds"\nsettle_time = "8 seconds"'
# Proposals wait for a planner, so jobs change nothing that `replay` would have to know.
_TUNING = "[tuning]\non_schedule = false\non_drift = false\n"


class WatchedSap(Sap):
    """Counts its answers by status."""

    def __init__(self):
        super().__init__()
        self.delay = _LATE_SECONDS
        self.statuses = Counter()

    def answer(self, request):
        reply = super().answer(request)
        self.statuses[reply and reply[0]] += 1
        return reply


class Rig:
    """Use `running_rig`. Its waits restart a process that has ended, as a supervisor would."""

    def __init__(self, stack, broker, folder, parts_section):
        enter = stack.enter_context
        self.folder, self.kafka = folder, own_topics(broker)
        self.sap = enter(WatchedSap())
        relay = sap_section(self.sap, more=_ERP_TIMES)
        self.gateway = Gateway(enter(running_mosquitto()))
        sections = parts_section + self.gateway.plant_section + _TUNING + relay
        self.plant_file = write_plant(folder, sections)
        self.database = enter(EmbeddedDatabase(folder / "data", durable=True))
        self.store = enter(stored(self.database.url, self.plant_file))
        ensure_topics(self.kafka, PARTITIONS)
        self.workers = [
            enter(WorkerProcess(self.plant_file, self.database.url, self.kafka, folder / log))
            for log in ("worker-1.log", "worker-2.log")
        ]
        self.relay = enter(self.command("relay", "run", self.plant_file))
        self.policy = enter(self.command("policy", "worker", self.plant_file))
        self.bridge = enter(self.command("stream", "mqtt", self.plant_file))
        self.jobs = {}
        """Each requested job, and how many faults came while it was unfinished."""
        self.crashes = []
        """The last words of processes that were up and then ended with no one killing them."""

    def command(self, *words):
        environment = {"FORESPARE_DATABASE": self.database.url, "SAP_PASSWORD": self.sap.password}
        return CommandProcess(words, self.folder / f"{words[0]}.log", environment)

    def rows(self, query):
        with self.store.transaction() as connection:
            return connection.execute(query).fetchall()

    def events_stored(self):
        return self.rows(STORED_EVENTS)[0][0]

    def wait_until(self, condition, what):
        def probe():
            self._revive()
            return condition()

        return wait_until(probe, f"{what} (the logs are in {self.folder})", PATIENCE)

    def request_job(self):
        with self.store.transaction() as connection:
            part = SPARES[len(self.jobs) % len(SPARES)]
            self.jobs.setdefault(tuning_jobs.request_job(connection, part, by="a fault run").id, 0)

    def note_blow_to_jobs(self):
        for (job,) in self.rows("SELECT id FROM tuning_jobs WHERE finished IS NULL"):
            self.jobs[job] += 1

    def retry_refused_orders(self):
        """What a buyer does once the cause is mended. Any other failure stays, to be found."""
        query = "SELECT id FROM deliveries WHERE status = 'failed' AND error ~ '^SAP refused'"
        with self.store.transaction() as connection:
            for (delivery,) in connection.execute(query).fetchall():
                deliveries.retry_delivery(connection, delivery)

    def _revive(self):
        for process in (*self.workers, self.relay, self.policy, self.bridge):
            with suppress(subprocess.TimeoutExpired):
                status = process.wait(0)
                # One that finds the database away as it starts is right to say so and exit.
                if status != 2 or is_up(process):
                    self.crashes.append(f"{process.log.name}, {status}: {process.output()[-500:]}")
                process.start()


def is_up(process):
    return "Ctrl-C stops it" in process.output()


@contextmanager
def running_rig(broker, folder, parts_section):
    """Ready once both workers share the partitions, and the bridge has subscribed."""
    with ExitStack() as stack:
        rig = Rig(stack, broker, folder, parts_section)
        rig.wait_until(
            lambda: all(0 < len(each.partitions() or ()) < PARTITIONS for each in rig.workers),
            "two workers to share the partitions",
        )
        rig.wait_until(lambda: is_up(rig.bridge), "the bridge to subscribe")
        yield rig
