"""From a job to a finding. This is the slow part: it holds no transaction and no part's lock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import assert_never

from psycopg import Connection

from forespare.core.clock import Clock
from forespare.core.policy_change import policy_of
from forespare.decisions.proposals import Evidence, JobKind, JobView
from forespare.errors import InputError
from forespare.plant import Policy
from forespare.plant.durations import DAY
from forespare.plant.tuning import TuningSettings
from forespare.store.engine.unit_of_work import current_changes
from forespare.store.tuning_log import LogHead, log_heads
from forespare_policy.case import Case, Finding, why_not_worth_it
from forespare_policy.part_log import read_log
from forespare_policy.schedule import job_kind, wants_first_rule, wants_learning

MOST_PARTS_IN_A_GROUP = 5000


@dataclass(frozen=True, slots=True)
class JobResult:
    """A finding, with each part's policy version, plant file settings and last `seq` then."""

    kind: JobKind
    finding: Finding
    versions: dict[str, int]
    files: dict[str, Policy]
    seqs: dict[str, int]


def run_job(
    connection: Connection, job: JobView, clock: Clock, tuning: TuningSettings
) -> JobResult:
    """Re-tune the job's part, group or catalogue. Raises InputError if it cannot, with why."""
    parts = log_heads(connection, job.scope, job.name)
    if not parts:
        raise InputError(f"{job.name} has left the plant file.")
    if job.scope == "group" and len(parts) > MOST_PARTS_IN_A_GROUP:
        raise InputError(f"{len(parts):,} parts are past the limit of {MOST_PARTS_IN_A_GROUP:,}.")
    versions = {each.part: each.version for each in parts}
    seqs = {each.part: each.seq for each in parts}
    if job.aim:
        from forespare.store.demand_records import all_records
        from forespare_policy.jobs import catalogue

        look_back = tuning.look_back.seconds(DAY)
        skipped = set(() if job.cause == "request" else tuning.skip)
        records = [r for r in all_records(connection, clock, look_back) if r.part not in skipped]
        finding = catalogue.retune(records, job.aim)
        return JobResult("slow_mover", finding, versions, {}, seqs)
    changes = current_changes(connection, versions)
    files = {
        name: policy_of(each.model_copy(update={"tuned": {}})) for name, each in changes.items()
    }

    def read(head: LogHead, *, whole: bool = False) -> Case:
        policy = policy_of(changes[head.part])
        log = read_log(connection, head, policy, clock, whole=whole)
        return Case(policy, files[head.part], log, head.drifted_at, tuning, job.seed)

    if job.scope == "group":
        finding = _retune_group(parts, read, tuning, job.seed)
        return JobResult("shop", finding, versions, files, seqs)
    policy = policy_of(changes[job.name])
    kind = job_kind(policy)
    if wants_first_rule(policy, tuning):
        from forespare_policy.jobs.first_rule import find_rule

        found, finding = find_rule(connection, parts[0], policy, clock)
        if finding.changes or kind is None or tuning.whole_catalogue:
            return JobResult(found, finding, versions, files, seqs)
    learns = wants_learning(policy, tuning)
    if not learns and kind in (None, "shop"):
        raise InputError(f"{job.name} has no rule of its own that re-tuning covers.")
    case = read(parts[0], whole=learns)
    if not case.log.events:
        raise InputError(f"{job.name} has had no events.")
    has_signals = bool(case.log.whole and case.log.whole.names)
    if kind and kind != "learned" and not has_signals:
        return JobResult(kind, _retune(kind, case), versions, files, seqs)
    return JobResult(*_learn_first(kind, case), versions, files, seqs)


def _learn_first(kind: JobKind | None, case: Case) -> tuple[JobKind, Finding]:
    """Put a learned risk forward if it is worth it, and else do the part's other job, if any."""
    other = case.policy.part.ordering.traits.job if kind == "learned" else kind
    try:
        learned = _retune("learned", case)
    except InputError as error:
        if kind in ("learned", None):
            raise
        learned = Finding(case.evidence(case.since), str(error))
    why_not = why_not_worth_it(learned, case.tuning)
    if why_not is None or other is None:
        return "learned", learned
    try:
        finding = _retune(other, case)
    except InputError as error:
        finding = Finding(learned.evidence, str(error))
    if otherwise := why_not_worth_it(finding, case.tuning):
        shown = learned if kind == "learned" or learned.evidence.risk else finding
        return other, Finding(shown.evidence, f"{why_not} As for its other settings: {otherwise}")
    notes = (*finding.evidence.notes, f"No learned risk is proposed, because {why_not}")
    return other, replace(finding, evidence=finding.evidence.model_copy(update={"notes": notes}))


def _retune(kind: JobKind, case: Case) -> Finding:
    assert kind != "shop"
    match kind:  # imported only now, as a slow mover should not wait for the simulator to load
        case "inspection":
            from forespare_policy.jobs.inspection import retune
        case "learned":
            from forespare_policy.jobs.learned import retune
        case "age":
            from forespare_policy.jobs.age import retune
        case "tool":
            from forespare_policy.jobs.tool import retune
        case "slow_mover":
            from forespare_policy.jobs.slow_mover import retune
        case _:
            assert_never(kind)
    return retune(case)


def _retune_group(
    parts: list[LogHead], read: Callable[[LogHead], Case], tuning: TuningSettings, seed: int
) -> Finding:
    """Re-tune a shop, one log at a time. A silent part was watched as long as the others."""
    from forespare_policy.jobs import shop

    latest = max(each.latest or 0.0 for each in parts)
    members, events, spans = [], 0, []
    for head in parts:
        case = read(head)
        if case.log.events:
            case.log.until = max(case.log.until, min(latest, case.log.now))
            events += case.log.events
            spans += [case.since, case.log.until]
        members.append(shop.learn_member(case))
    if not events:
        raise InputError("no part of the group has had an event.")
    since, until = (datetime.fromtimestamp(each, UTC) for each in (min(spans), max(spans)))
    evidence = Evidence(events=events, since=since, until=until)
    return shop.study(members, evidence, tuning.prior_failures, seed)
