"""A first rule for a wear part: chosen on its earlier lives, and tried on the latest months."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from forespare.assessment.age_rule import AgeRule, count_overdue, log_until
from forespare.assessment.findings import Advice, with_replay
from forespare.assessment.wear_replay import WearReplay, compare
from forespare.decisions.proposals import Evidence, JobKind
from forespare.errors import InputError
from forespare.events.types import Event, PredictionMade, SensorRead
from forespare.models.replacement.from_policy import costs_of
from forespare.models.unit_lives import RecordedUnits
from forespare.plant import Policy
from forespare.plant.changes import changes_to, rounded
from forespare.plant.durations import DAY, YEAR

if TYPE_CHECKING:
    from forespare.assessment.signal_rule import SignalRule

FEWEST_TO_CHOOSE, FEWEST_TO_REPLAY = 10, 5
"""Failures of known age, before the replayed months and in them."""
LEAST_SHARE = 0.02
_LONGEST_REPLAY = 2 * YEAR
_ESTIMATED = ("lifetime", "predictor", "inspection.model")
_LAST_SIGNAL_HOLDS = 7 * DAY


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
    events = [each for each in events if each.time.timestamp() <= until]
    log = log_until(policy, events, until)
    removals = [data for _, kind, data in log.facts if kind == "part.removed"]
    found = WearAssessment(policy, sum(each.reason == "failed" for each in removals))
    try:
        _check_costs(policy)
    except InputError as error:
        return replace(found, because=str(error))
    units = RecordedUnits(log)
    by_age, count = AgeRule(policy, events, units), len(events)
    signals = [e.time.timestamp() for e in events if isinstance(e, PredictionMade | SensorRead)]
    if not signals:
        return _tried(found, by_age, units, count, until)
    from forespare.assessment.signal_rule import SignalRule  # it loads the compiled rules

    method = SignalRule(policy, events, max(min(signals), by_age.first))
    heard = _tried(found, method, units, count, min(until, max(signals) + _LAST_SIGNAL_HOLDS))
    if heard.advice:
        return heard
    aged = _tried(found, by_age, units, count, until)
    if aged.advice or aged.because == heard.because:
        return aged
    because = f"by its signals, {heard.because} By its age, {aged.because}"
    return replace(heard if heard.replay else aged, because=because)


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


def _tried(
    found: WearAssessment,
    method: "AgeRule | SignalRule",
    units: RecordedUnits,
    events: int,
    until: float,
) -> WearAssessment:
    """A rule is proposed if it saves in the replay, and surely so there or over all the lives."""
    policy, first = found.policy, min(method.first, until)
    try:
        cut = _cut(units, first, until)
        period = policy.plant.calendar.day(cut), policy.plant.calendar.day(until)
        tried = policy.with_settings(method.choose(cut))
        replay = compare(policy, *method.replay(tried, cut), _in_words(tried), period)
        found = replace(found, replay=replay)
        _check_saving(replay)
        settings = method.choose(until)
        ruled = policy.with_settings(settings)
        throughout = compare(policy, *method.replay(ruled, first), "", period)
    except InputError as error:
        reason = str(error)
        return replace(found, because=reason[:1].lower() + reason[1:])
    if "wins" not in (replay.cost.verdict, throughout.cost.verdict):
        return replace(found, because="the saving is too small to be told from chance.")
    since, end = (datetime.fromtimestamp(each, UTC) for each in (first, until))
    rule, evidence = _in_words(ruled), Evidence(events=events, since=since, until=end)
    return replace(
        found,
        rule=rule,
        advice=_advice(policy, settings, rule, replay, evidence),
        kind=ruled.part.inspection.traits.job or "inspection",
        overdue=count_overdue(ruled, units),
    )


def _cut(units: RecordedUnits, first: float, until: float) -> float:
    """Where the replayed months begin: they are the last third of the records."""
    cut = until - min((until - first) / 3, _LONGEST_REPLAY)
    ends = [life.stays[-1].end for life in units.lives if life.reason == "failed"]
    earlier = sum(first <= end <= cut for end in ends)
    later = sum(cut < end <= until for end in ends)
    if earlier < FEWEST_TO_CHOOSE or later < FEWEST_TO_REPLAY:
        raise InputError(
            f"too few failures of known age are on record: {earlier} to choose a rule from and "
            f"{later} to try it on, where {FEWEST_TO_CHOOSE} and {FEWEST_TO_REPLAY} are needed."
        )
    return cut


def _check_saving(replay: WearReplay) -> None:
    if -replay.cost.difference < LEAST_SHARE * replay.cost.today:
        saved = "nothing" if replay.cost.difference >= 0 else f"under {LEAST_SHARE:.0%}"
        raise InputError(f"the best rule found ({replay.rule}) saved {saved} in the replay.")


def _in_words(policy: Policy) -> str:
    inspection = policy.part.inspection
    act, share = (
        inspection.action or "inspect",
        f"{rounded(100 * (inspection.threshold or 1), 2):g}%",
    )
    if inspection.traits.measure == "alarm_share":
        share = "all" if share == "100%" else share
        return f"{act} when {share} of its recent predictions are alarms"
    if inspection.traits.measure:
        return f"{act} when its signals put the chance of an imminent failure at {share}"
    looks = f"inspect every {inspection.inspect_after} and " if inspection.inspect_after else ""
    return f"{looks}replace at an age of {inspection.replace_at or inspection.discard_at}"


def _advice(
    policy: Policy, settings: dict[str, object], rule: str, replay: WearReplay, evidence: Evidence
) -> Advice:
    figures = {
        "Cost a year": replay.cost,
        "Failures a year": replay.breakdowns,
        "Planned replacements a year": replay.planned,
    } | ({"Inspections a year": replay.inspections} if replay.inspections.proposed else {})
    replayed = (
        f"{replay.since} to {replay.until}, with {replay.failures:,} failures, under the rule "
        f"that the earlier lives gave: {replay.rule}."
    )
    estimated = [key for key in settings if key.startswith(_ESTIMATED)]
    return Advice(
        f"For {policy.name}, {rule}",
        changes_to(policy, settings, estimated),
        replay.cost.as_saving(policy.plant.currency),
        with_replay(evidence, figures, replayed),
    )
