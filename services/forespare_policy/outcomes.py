"""From a finding to a job's outcome: a proposal, applied or waiting, or the reason for none."""

from collections.abc import Mapping, Sequence
from typing import Any

from forespare.core.policy_layers import overlap
from forespare.decisions.proposals import (
    JobView,
    ProposalView,
    Proposed,
    SettingChange,
    proposal_sentence,
)
from forespare.plant import Policy
from forespare.plant.durations import Span, parse_span
from forespare.plant.tuning import TuningSettings
from forespare.store import Store, proposals, tuning_jobs
from forespare.store.engine.unit_of_work import UnitOfWork, current_changes
from forespare.store.tuning_log import has_voids_after
from forespare_policy.case import why_not_worth_it
from forespare_policy.run_job import JobResult

_MOST_NAMED = 3


def record_result(store: Store, job: JobView, result: JobResult, tuning: TuningSettings) -> None:
    """Store the outcome, the proposal and any new policy versions in one transaction."""
    finding = result.finding
    because = why_not_worth_it(finding, tuning)
    proposed = None if because else _proposed(job, result)

    def record(work: UnitOfWork) -> None:
        connection = work.connection
        # A catalogue's parts are checked one by one as they are approved, and so need no lock now.
        work.lock(proposed.versions if proposed and not job.aim else ())
        if not tuning_jobs.is_still_held(connection, job):
            return
        if proposed and (overtaken := _what_overtook(work, proposed, result)):
            tuning_jobs.finish(connection, job, no_change(f"{overtaken} as the job ran."))
            tuning_jobs.queue_job(
                connection, job.scope, job.name, job.cause, job.reason, job.seed, job.aim
            )
            return
        proposals.supersede(connection, job.scope, job.name, f"By job {job.id}.")
        last = proposals.last_answered(connection, job.scope, job.name)
        refused = last if last and last.status != "applied" else None
        planned = proposals.catalogue_plan_of(connection, job.name) if job.scope == "part" else None
        in_budget = planned and f"proposal {planned} set its levels for the whole catalogue"
        if proposed and in_budget and job.cause == "schedule":
            tuning_jobs.finish(
                connection, job, no_change(f"{in_budget}."), evidence=finding.evidence
            )
        elif proposed and not (
            refused and job.cause != "request" and _is_repeat(proposed, refused)
        ):
            proposal = proposals.file_proposal(connection, proposed)
            outcome = f"Proposal {proposal}: {proposed.sentence}"
            if proposed.kind in tuning.apply:
                waits = in_budget or _set_by_hand(work, proposed)
                waits = waits or _why_it_waits(proposed, result, refused, tuning)
                if waits is None:
                    proposals.apply(store, work, proposal, proposals.SERVICE, "Within bounds.")
                outcome += f" It waits for a planner, as {waits}." if waits else " Applied."
            tuning_jobs.finish(connection, job, outcome, proposal=proposal)
        else:
            why = because or f"a planner turned the same down in proposal {last and last.id}."
            tuning_jobs.finish(connection, job, no_change(why), evidence=finding.evidence)

    store.write(record)


def no_change(because: str) -> str:
    return f"No change proposed, because {because}"


def _what_overtook(work: UnitOfWork, proposed: Proposed, result: JobResult) -> str | None:
    versions = {name: part.state.policy_version for name, part in work.parts.items()}
    if proposed.scope != "catalogue" and versions != proposed.versions:
        return "the settings changed"
    read_up_to = {name: result.seqs[name] for name in proposed.versions}
    return "an event was voided" if has_voids_after(work.connection, read_up_to) else None


def _proposed(job: JobView, result: JobResult) -> Proposed:
    finding, saving = result.finding, result.finding.saving
    assert saving
    what = finding.what or _what(job, finding.changes)
    return Proposed(
        scope=job.scope,
        name=job.name,
        kind=result.kind,
        sentence=proposal_sentence(what, finding.needed, saving),
        changes=finding.changes,
        saving=saving,
        evidence=finding.evidence,
        versions={each.part: result.versions[each.part] for each in finding.changes},
    )


def _what(job: JobView, changes: Sequence[SettingChange]) -> str:
    chosen = [each for each in changes if not each.estimated]
    if not chosen:
        return f"Go by what the log shows of {job.name}, in place of the present figures"
    if job.scope != "part":
        count = len({each.part for each in chosen})
        within = f"repair group {job.name}" if job.scope == "group" else "the catalogue"
        return f"Change the stock levels of {count:,} of the parts in {within}"
    named = ", ".join(
        f"{each.key.rpartition('.')[2].replace('_', ' ')} from {each.old_text} to {each.new_text}"
        for each in chosen[:_MOST_NAMED]
    )
    return f"For {job.name}, change {named}{', and more' if len(chosen) > _MOST_NAMED else ''}"


def _is_repeat(proposed: Proposed, refused: ProposalView) -> bool:
    """Whether the chosen settings are the same; estimates move a little with every event."""
    new, old = (
        [(each.part, each.key, each.new) for each in one.changes if not each.estimated]
        for one in (proposed, refused)
    )
    return new == old and proposed.saving.mean <= max(refused.saving.high, refused.saving.mean)


def _set_by_hand(work: UnitOfWork, proposed: Proposed) -> str | None:
    """Only a person may overrule a value that a person has set."""
    current = current_changes(work.connection, proposed.versions)
    for change in proposed.changes:
        if any(overlap(change.key, key) for key in current[change.part].manual):
            return f"{change.key} of {change.part} was set by hand"
    return None


def _why_it_waits(
    proposed: Proposed, result: JobResult, refused: ProposalView | None, tuning: TuningSettings
) -> str | None:
    if refused:
        return f"proposal {refused.id} was {refused.status.replace('_', ' ')}"
    if proposed.saving.low <= 0:
        return "it may cost money"
    return result.finding.caution or _why_out_of_bounds(proposed, result.files, tuning)


def _why_out_of_bounds(
    proposed: Proposed, files: Mapping[str, Policy], tuning: TuningSettings
) -> str | None:
    """Name a change too far from the plant file, where small steps cannot add up unseen."""
    chosen = [each for each in proposed.changes if not each.estimated]
    for change in chosen:
        if not _is_within(change, files[change.part], tuning):
            return f"{change.key} of {change.part} at {change.new_text} is out of bounds"
    if not chosen:  # the rule is worked out from the estimates, so it is those that are bounded
        for figure in proposed.evidence.figures:
            if not _is_near(figure.value, figure.plant_file, tuning):
                return f"{figure.label.lower()} is too far from the plant file's"
    return None


def _is_within(change: SettingChange, file: Policy, tuning: TuningSettings) -> bool:
    if change.key == "inspection.rule":
        return False
    bounds = tuning.bounds.get(change.key)
    others = bounds or [file.get(change.key)]
    (value, unit), *limits = (_amount(file, each) for each in (change.new, *others))
    if value is None or any(other != unit for _, other in limits):
        return False
    if bounds is None:
        return _is_near(value, limits[0][0], tuning)
    return bool(limits[0][0] <= value <= limits[1][0])


def _is_near(value: float, stated: float | None, tuning: TuningSettings) -> bool:
    return stated is not None and abs(value - stated) <= tuning.largest_change * abs(stated) + 1e-9


def _amount(file: Policy, value: Any) -> tuple[Any, str]:
    span = parse_span(value) if isinstance(value, str) else value
    if not isinstance(span, Span):
        return value, ""
    return (span.amount, "units") if span.is_usage else (file.seconds(span), "seconds")
