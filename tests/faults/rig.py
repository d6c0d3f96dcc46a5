"""Forespare as a plant runs it, in separate processes, with what it takes to watch them."""

import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress

from forespare.store import deliveries, tuning_jobs
from forespare.store.embedded import EmbeddedDatabase
from forespare_stream.clients import ensure_topics
from tests.faults.gates import CREATE_GATES
from tests.faults.gateway import GAUGE, Gateway
from tests.faults.synced_erp import DESTINATION, SYNCED, SyncedErp
from tests.faults.traffic import SPARES
from tests.faults.warm_start import fork_server
from tests.support.live import stored, write_plant
from tests.support.mosquitto import running_mosquitto
from tests.support.relaying import sap_section
from tests.support.sap import Sap
from tests.support.sap_staff import BASE_STOCK
from tests.support.workers import CommandProcess, WorkerProcess

PARTITIONS = 6
PATIENCE = 300
"""Seconds for any one wait. A job that an outage has hit twice waits 60 before its last try."""
_MOST_CRASHES = 10
_LOOK_EVERY, _REVIVE_EVERY = 0.1, 0.5
# A late request outlasts the time-out, and is over well within the settle time.
_LATE_SECONDS = 2
_ERP = f'except_parts = {list(SYNCED)}\ntimeout = "1 seconds"\nsettle_time = "8 seconds"'
# Proposals wait for a planner, so jobs change nothing that `replay` would have to know.
_TUNING = "[tuning]\non_schedule = false\non_drift = false\n"


class GivenUpError(Exception):
    """Another lane has failed."""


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

    def __init__(self, stack, kafka, folder, parts_section, seed):
        enter = stack.enter_context
        self._spawn = enter(fork_server())
        self._database_turn, self._process_turn = threading.RLock(), threading.Lock()
        self._revive_at = 0.0
        self.giving_up = threading.Event()
        self.folder, self.kafka = folder, kafka
        self.sap, self.synced = enter(WatchedSap()), enter(SyncedErp(seed))
        self.gateway = Gateway(enter(running_mosquitto()))
        sections = parts_section + self.gateway.plant_section + self.synced.plant_section
        self.plant_file = write_plant(folder, sections + _TUNING + sap_section(self.sap, more=_ERP))
        self.database = enter(EmbeddedDatabase(folder / "data", durable=True))
        self.store = enter(stored(self.database.url, self.plant_file))
        with self.transaction() as connection:
            connection.execute(CREATE_GATES)
        ensure_topics(self.kafka, PARTITIONS)
        same = (self.plant_file, self.database.url, self.kafka)
        self.workers = [
            enter(WorkerProcess(*same, folder / log, self._spawn))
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
        return CommandProcess(words, self.folder / f"{words[0]}.log", environment, self._spawn)

    @contextmanager
    def transaction(self):
        """The harness's own, which never meets a restart."""
        with self._database_turn, self.store.transaction() as connection:
            yield connection

    def rows(self, query):
        with self.transaction() as connection:
            return connection.execute(query).fetchall()

    def messages_stored(self):
        return self.rows("SELECT coalesce(sum(next_offset), 0)::bigint FROM stored_offsets")[0][0]

    def wait_until(self, condition, what):
        """The first true value of `condition()`."""
        deadline = time.monotonic() + PATIENCE
        while not self.giving_up.is_set():
            self._revive()
            if value := condition():
                return value
            if len(self.crashes) >= _MOST_CRASHES:
                raise TimeoutError(
                    f"gave up on {what}, as processes keep ending: {self.crashes[-1]}"
                )
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited {PATIENCE} s for {what}; see the logs in {self.folder}")
            time.sleep(_LOOK_EVERY)
        raise GivenUpError

    def wait_for_the_bridge(self):
        query, sent = f"SELECT seq FROM parts WHERE part = '{GAUGE}'", self.gateway.acknowledged
        self.wait_until(lambda: self.rows(query)[0][0] >= sent, "the bridge to catch up")

    def wait_until_in_step(self):
        """Until stock and open orders equal the synchronised ERP's, and no need is left."""
        synced = self.synced
        books = f"SELECT part, on_hand, on_order FROM parts WHERE part IN {SYNCED}"
        unsent = (
            f"SELECT FROM deliveries WHERE destination = '{DESTINATION}' AND status = 'pending'"
        )

        def is_in_step():
            if synced.between_reads or synced.read_faults or synced.faults or self.rows(unsent):
                return False
            ours = {part: tuple(figures) for part, *figures in self.rows(books)}
            return min(map(sum, ours.values())) >= BASE_STOCK and ours == synced.figures()

        self.wait_until(is_in_step, "the books to equal the synchronised ERP's")
        with synced.lock:
            synced.audit()

    def kill_and_start(self, *processes):
        with self._process_turn:
            for process in processes:
                self._note_if_ended(process)
                process.kill()
            for process in processes:
                process.start()

    def restart_database(self, immediate):
        with self._database_turn:
            self.note_blow_to_jobs()
            self.database.restart(immediate)

    def request_job(self):
        with self.transaction() as connection:
            part = SPARES[len(self.jobs) % len(SPARES)]
            self.jobs.setdefault(tuning_jobs.request_job(connection, part, by="a fault run").id, 0)

    def keep_a_job_waiting(self):
        if not self.rows("SELECT FROM tuning_jobs WHERE finished IS NULL"):
            self.request_job()

    def note_blow_to_jobs(self):
        for (job,) in self.rows("SELECT id FROM tuning_jobs WHERE finished IS NULL"):
            self.jobs[job] += 1

    def retry_refused_orders(self):
        """What a buyer does once the cause is mended. Any other failure stays, to be found."""
        query = "SELECT id FROM deliveries WHERE status = 'failed' AND error ~ '^SAP refused'"
        with self.transaction() as connection:
            for (delivery,) in connection.execute(query).fetchall():
                deliveries.retry_delivery(connection, delivery)

    def _revive(self):
        with self._process_turn:
            if time.monotonic() < self._revive_at:
                return
            self._revive_at = time.monotonic() + _REVIVE_EVERY
            for process in (*self.workers, self.relay, self.policy, self.bridge):
                if self._note_if_ended(process):
                    process.start()

    def _note_if_ended(self, process):
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(0)
            # One that finds a server away as it starts is right to say so and exit.
            if status != 2 or is_up(process):
                self.crashes.append(f"{process.log.name}, {status}: {process.output()[-500:]}")
            return True
        return False


def is_up(process):
    return "Ctrl-C stops it" in process.output()


@contextmanager
def running_rig(kafka, folder, parts_section, seed):
    """Ready once both workers share the partitions, and the bridge has subscribed."""
    with ExitStack() as stack:
        rig = Rig(stack, kafka, folder, parts_section, seed)
        rig.wait_until(
            lambda: all(0 < len(each.partitions() or ()) < PARTITIONS for each in rig.workers),
            "two workers to share the partitions",
        )
        rig.wait_until(lambda: is_up(rig.bridge), "the bridge to subscribe")
        yield rig
