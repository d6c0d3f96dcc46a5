"""Queueing jobs on the schedule and on drift, at a pace that does not grow with the plant."""

from datetime import UTC, datetime, timedelta

from psycopg import Connection

from forespare.decisions.proposals import CATALOGUE, CatalogueAim, Cause, JobKind, Scope
from forespare.models.learning.drift import Drift, find_drift, with_look
from forespare.plant import Plant, Policy
from forespare.plant.durations import DAY
from forespare.plant.tuning import TuningSettings
from forespare.store import Store, tuning_jobs, tuning_schedule
from forespare.store.tuning_schedule import Due

PARTS_AT_ONCE = 500
MOST_WAITING = 100
"""Parts that are due while this many jobs wait keep their turn until there is room."""
_NEEDED: dict[JobKind, tuple[str, ...]] = {
    "inspection": ("costs",),
    "learned": ("costs",),
    "age": ("costs",),
    "tool": (),
    "slow_mover": ("price", "lead_time"),
    "shop": ("price", "repair.turnaround_stock"),
}


class Schedule:
    """Each step takes the next slice of the parts, and after the last starts again."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._after = ""

    def step(self, plant: Plant, now: datetime | None = None) -> None:
        tuning = plant.tuning or TuningSettings()
        if not (tuning.on_schedule or tuning.on_drift):
            return
        if self._store.clock == "wall":
            now = now or datetime.now(UTC)
        with self._store.transaction() as connection:
            room = MOST_WAITING - tuning_jobs.count_to_do(connection)
            if room > 0 and tuning_schedule.take_turn(connection):
                self._after = self._take_slice(connection, plant, tuning, now, room)

    def _take_slice(
        self,
        connection: Connection,
        plant: Plant,
        tuning: TuningSettings,
        now: datetime | None,
        room: int,
    ) -> str:
        """Gives the part after which to go on."""
        after = self._after
        last = tuning_schedule.slice_end(connection, after, PARTS_AT_ONCE)
        if last is None:
            after, last = "", tuning_schedule.slice_end(connection, "", PARTS_AT_ONCE) or ""
        every = timedelta(seconds=plant.site.working().seconds(tuning.every))
        queued: set[str] = set()
        for due in tuning_schedule.due_parts(
            connection,
            (after, last),
            now,
            every if tuning.on_schedule else None,
            min(every / 4, timedelta(weeks=1)) if tuning.on_drift else None,
        ):
            drift = _look(connection, due) if due.for_look else None
            name = due.group or due.part
            if not (drift or due.for_tuning) or (due.group and name in queued):
                continue
            tuning_schedule.mark_tuned(connection, due)
            is_wanted = name not in tuning.skip and due.part in plant.parts
            if is_wanted and _is_worth_scheduling(policy := plant.policy(due.part), tuning):
                cause, reason = _why(plant, tuning, due, drift)
                if cause == "schedule" and _goes_with_the_catalogue(policy, tuning):
                    _queue_catalogue(connection, due.present, every, reason)
                    continue
                scope: Scope = "group" if due.group else "part"
                tuning_jobs.queue_job(connection, scope, name, cause, reason)
                queued.add(name)
                if len(queued) == room:
                    return due.part
        return last


def job_kind(policy: Policy) -> JobKind | None:
    """The job that the part's rules declare. A part with no model of wear goes by its ordering."""
    part = policy.part
    if policy.group is not None:
        return "shop"
    if part.inspection.rule == "none" and not (part.lifetime and part.machines):
        return part.ordering.traits.job
    return part.inspection.traits.job


def wants_first_rule(policy: Policy, tuning: TuningSettings) -> bool:
    part = policy.part
    return tuning.first_rules and part.lacks_a_rule and bool(part.costs) and not policy.group


def wants_learning(policy: Policy, tuning: TuningSettings) -> bool:
    """Whether to try the learned rule: it is asked for, or the file has no model of wear."""
    part, inspection = policy.part, policy.part.inspection
    if policy.group or inspection.rule in ("learned", "retirement"):
        return inspection.rule == "learned" and not policy.group
    can_act = inspection.replaces_unseen or policy.shifts(inspection.wear_limit) >= 1
    is_open = tuning.switch_rules or not (part.lifetime or part.predictor)
    return bool(can_act and is_open and part.costs) and not wants_first_rule(policy, tuning)


def _goes_with_the_catalogue(policy: Policy, tuning: TuningSettings) -> bool:
    is_slow_mover = job_kind(policy) == "slow_mover" and policy.part.repair is None
    has_own_job = wants_first_rule(policy, tuning) or wants_learning(policy, tuning)
    return tuning.whole_catalogue and is_slow_mover and not has_own_job


def _queue_catalogue(connection: Connection, now: datetime, every: timedelta, reason: str) -> None:
    if tuning_schedule.take_catalogues_turn(connection, now, every):
        aim = CatalogueAim(improve=True)
        tuning_jobs.queue_job(connection, "catalogue", CATALOGUE, "schedule", reason, aim=aim)


def _is_worth_scheduling(policy: Policy, tuning: TuningSettings) -> bool:
    """Whether the part has what its job needs, which otherwise could only say so each month."""
    kind = job_kind(policy)
    if wants_first_rule(policy, tuning) or (policy.part.costs and wants_learning(policy, tuning)):
        return True
    if kind is None or (policy.group and policy.group.benches is None):
        return False
    return all(policy.get(key) is not None for key in _NEEDED[kind])


def _look(connection: Connection, due: Due) -> Drift | None:
    earlier = tuning_schedule.earlier_looks(connection, due)
    looks = with_look(earlier, tuning_schedule.look_at(connection, due))
    drift = find_drift(looks)
    if drift:
        looks = [look for look in looks if look.start >= drift.at]
    tuning_schedule.mark_looked(connection, due, looks, drift.at if drift else None)
    return drift


def _why(plant: Plant, tuning: TuningSettings, due: Due, drift: Drift | None) -> tuple[Cause, str]:
    if drift is None:
        return "schedule", f"Due every {tuning.every}."
    before, since = (rate * 7 * DAY for rate in (drift.before, drift.since))
    return "drift", (
        f"{due.part} went from {before:,.1f} to {since:,.1f} {drift.kind} a week around "
        f"{plant.site.calendar.day(drift.at)}."
    )
