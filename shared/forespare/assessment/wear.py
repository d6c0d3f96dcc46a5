"""A first rule for a wear part: chosen on its earlier lives, and tried on the latest months."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from forespare.assessment import age_rule
from forespare.assessment.findings import SAVING_NOTE, Advice
from forespare.assessment.wear_replay import WearReplay, compare
from forespare.decisions.proposals import Compared, Evidence, JobKind
from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models.machine_log import MachineLog, digest
from forespare.models.replacement.from_policy import costs_of
from forespare.models.unit_lives import RecordedUnits
from forespare.plant import Policy
from forespare.plant.changes import changes_to
from forespare.plant.durations import YEAR

FEWEST_TO_CHOOSE, FEWEST_TO_REPLAY = 10, 5
"""Failures of known age, before the replayed months and in them."""
LEAST_SHARE = 0.02
_LONGEST_REPLAY = 2 * YEAR


@dataclass(frozen=True, slots=True)
class WearAssessment:
    """There is `advice`, or else `because` says why not. A replay that lost is still given."""

    policy: Policy
    failures: int
    """On record, of known age or not."""
    because: str = ""
    advice: Advice | None = None
    rule: str = ""
    """The proposed one, in words."""
    replay: WearReplay | None = None
    kind: JobKind = "age"
    overdue: int = 0
    """Running parts that are past the proposed age."""


def assess_wear(policy: Policy, events: Sequence[Event], until: float) -> WearAssessment:
    """`events` are those of the part that stand, and `until` is where its records end."""
    log = _log(policy, events, until)
    removals = [data for _, kind, data in log.facts if kind == "part.removed"]
    found = WearAssessment(policy, sum(each.reason == "failed" for each in removals))
    try:
        _check_costs(policy)
        return _by_age(found, events, RecordedUnits(log), until)
    except InputError as error:
        return replace(found, because=str(error))


def _check_costs(policy: Policy) -> None:
    stated = policy.get("costs.failure") is not None and policy.get("costs.preventive") is not None
    if not (policy.part.price or stated):
        raise InputError("it has no price, so early replacement cannot be weighed.")
    costs = costs_of(policy) if policy.part.costs else None
    if costs is None or costs.failure <= costs.preventive:
        raise InputError(
            "the plant file does not make a breakdown cost more than a planned stop "
            "(costs.reactive_removal and costs.predictive_removal)."
        )


def _by_age(
    found: WearAssessment, events: Sequence[Event], units: RecordedUnits, until: float
) -> WearAssessment:
    policy = found.policy
    first = min((life.stays[0].start for life in units.lives), default=until)
    cut = _cut(units, first, until)
    earlier = age_rule.choose_age(policy, RecordedUnits(_log(policy, events, cut)))
    tried = policy.with_settings(earlier)
    period = policy.plant.calendar.day(cut), policy.plant.calendar.day(until)
    replay = compare(policy, *age_rule.replay_age(tried, units, cut), _in_words(tried), period)
    found = replace(found, replay=replay)
    if objection := _objection(replay):
        return replace(found, because=objection)
    try:
        settings = age_rule.choose_age(policy, units)
    except InputError as error:
        return replace(found, because=str(error))
    span = (datetime.fromtimestamp(each, UTC) for each in (first, until))
    evidence = Evidence(events=len(events), since=next(span), until=next(span))
    ruled = policy.with_settings(settings)
    throughout = compare(policy, *age_rule.replay_age(ruled, units, first), "", period)
    if "wins" not in (replay.cost.verdict, throughout.cost.verdict):
        return replace(found, because="the saving is too small to be told from chance.")
    rule, found = _in_words(ruled), replace(found, overdue=age_rule.count_overdue(ruled, units))
    return replace(found, rule=rule, advice=_advice(policy, settings, rule, replay, evidence))


def _log(policy: Policy, events: Sequence[Event], until: float) -> MachineLog:
    log = MachineLog(policy, until)
    for event in events:
        if (time := event.time.timestamp()) <= until and (entry := digest(policy, event, time)):
            log.add(entry)
    log.settle()
    return log


def _cut(units: RecordedUnits, first: float, until: float) -> float:
    """Where the replayed months begin: they are the last third of the records."""
    cut = until - min((until - first) / 3, _LONGEST_REPLAY)
    ends = [life.stays[-1].end for life in units.lives if life.reason == "failed"]
    earlier, later = sum(first <= end <= cut for end in ends), sum(end > cut for end in ends)
    if earlier < FEWEST_TO_CHOOSE or later < FEWEST_TO_REPLAY:
        raise InputError(
            f"too few failures of known age are on record: {earlier} to choose a rule from and "
            f"{later} to try it on, where {FEWEST_TO_CHOOSE} and {FEWEST_TO_REPLAY} are needed."
        )
    return cut


def _objection(replay: WearReplay) -> str | None:
    if replay.cost.difference >= 0:
        return f"in the replay, the best rule found ({replay.rule}) saved nothing."
    if -replay.cost.difference < LEAST_SHARE * replay.cost.today:
        return f"in the replay, the best rule found ({replay.rule}) saved under {LEAST_SHARE:.0%}."
    return None


def _in_words(policy: Policy) -> str:
    return f"replace at an age of {policy.part.inspection.replace_at}"


def _advice(
    policy: Policy, settings: dict[str, object], rule: str, replay: WearReplay, evidence: Evidence
) -> Advice:
    figures = {
        "Cost a year": replay.cost,
        "Failures a year": replay.breakdowns,
        "Planned replacements a year": replay.planned,
    } | ({"Inspections a year": replay.inspections} if replay.inspections.proposed else {})
    compared = tuple(
        Compared(label=label, current=each.today, proposed=each.proposed)
        for label, each in figures.items()
    )
    notes = (
        f"These figures are from a replay of {replay.since} to {replay.until}, with "
        f"{replay.failures:,} failures, under the rule that the earlier lives gave: {replay.rule}.",
        SAVING_NOTE,
    )
    estimated = [key for key in settings if key.startswith(("lifetime", "predictor"))]
    return Advice(
        f"For {policy.name}, {rule}",
        changes_to(policy, settings, estimated),
        replay.cost.as_saving(policy.plant.currency),
        evidence.model_copy(update={"compared": compared, "notes": notes}),
    )
