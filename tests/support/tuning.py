"""Simulated plants that work against a store, and re-tuning them."""

from forespare import load_plant
from forespare.demo_plant import SimulatedPlant
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_jobs
from forespare.store.decisions import DecisionFilter, list_decisions
from forespare.store.ingest import ingest
from forespare.store.policies import current_policy
from forespare.store.repair_queue import read_queue
from forespare_policy.worker import run_next, session_of
from tests.support.live import counted, issued

SLOW_MOVER = """
[parts.DIE]
price = 400
lead_time = "60 days"
ordering = { rule = "base_stock", base_stock = 2 }
spares = { demand_per_year = 2, emergency_cost = 3000 }
"""


class Works:
    """A simulated plant that obeys the store's decisions."""

    def __init__(self, store, plant_file, truth=None, seed=1):
        self.store, self._has_shop = store, bool(load_plant(plant_file).repair_groups)
        self.plant = SimulatedPlant(load_plant(plant_file), seed, truth)
        self._to_do = send(store, self.plant.open())

    def run(self, shifts):
        made = []
        for _ in range(shifts):
            self._to_do = send(self.store, self.plant.work_shift(self._to_do, self._queues()))
            made += self._to_do
        return made

    def _queues(self):
        if not self._has_shop:
            return None
        with self.store.transaction() as connection:
            jobs = read_queue(connection)
        return {"shop": [job.part for job in jobs for _ in range(job.quantity)]}


def run_queued(store, tuning=None):
    """Run every job that is ready, now and in this process, with no time limit. Gives them."""
    done = []
    with session_of(store) as session:
        while job := run_next(store, session, tuning or TuningSettings()):
            done.append(job)
    return done


def send(store, events):
    if not events:
        return []
    receipt = ingest(store, events, "test")
    assert not receipt.rejected
    return receipt.decisions


def busy_years(years=2, part="DIE", every=45, first=1):
    """A demand in every 45th shift is 24 a year."""
    shifts = range(first, first + 1095 * years, every)
    return [counted(first, 2, part=part), *(issued(shift, 1, part=part) for shift in shifts)]


def request(store, name="DIE", **more):
    with store.transaction() as connection:
        return tuning_jobs.request_job(connection, name, by="tester", **more)


def tuned(store, name="DIE", tuning=None, **more):
    """The finished job, and its proposal or None."""
    request(store, name, **more)
    [job] = run_queued(store, tuning)
    assert job.status == "done", job.outcome
    return job, job.proposal and proposal_of(store, job.proposal)


def proposal_of(store, number):
    with store.transaction() as connection:
        return proposals.get_proposal(connection, number)


def orders_of(store, part="DIE"):
    with store.transaction() as connection:
        wanted = DecisionFilter(["reorder"], (), part, None)
        return list_decisions(connection, wanted, store.zone, limit=1000).items


def jobs_of(store):
    """Oldest first."""
    with store.transaction() as connection:
        return tuning_jobs.list_jobs(connection, limit=1000).items[::-1]


def setting_of(store, key, part="DIE"):
    with store.transaction() as connection:
        return current_policy(connection, part).get(key)


def new_values(proposal):
    return {change.key: change.new for change in proposal.changes}
