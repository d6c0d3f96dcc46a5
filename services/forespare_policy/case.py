"""What a job is given about a part, and what it finds."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from forespare.assessment.findings import Advice
from forespare.decisions.proposals import Evidence, Measured, Saving, SettingChange
from forespare.models.learning.rates import ParameterEstimate, learn_duration
from forespare.plant import Policy
from forespare.plant.changes import rounded
from forespare.plant.durations import DAY, Span
from forespare.plant.tuning import TuningSettings
from forespare_policy.flows import Durations
from forespare_policy.part_log import PartLog


@dataclass(frozen=True, slots=True)
class Case:
    """`file` is the prior: figures that were tuned from this log would count it twice."""

    policy: Policy
    file: Policy
    log: PartLog
    drifted_at: float | None
    tuning: TuningSettings
    seed: int

    @property
    def since(self) -> float:
        return max(self.log.since, self.log.until - self.policy.seconds(self.tuning.look_back))

    def evidence(self, since: float, **pieces: Any) -> Evidence:
        first, last = (datetime.fromtimestamp(each, UTC) for each in (since, self.log.until))
        return Evidence(events=self.log.events, since=first, until=last, **pieces)

    def after_drift(self) -> tuple[float, list[str]]:
        """Where the record that still holds begins, with a note if drift has cut it short."""
        if self.drifted_at is None or not self.since < self.drifted_at < self.log.until:
            return self.since, []
        day = self.policy.plant.calendar.day(self.drifted_at)
        note = f"{self.policy.name} changed around {day}, so what came before is left out."
        return self.drifted_at, [note]

    def duration(
        self, key: str, label: str, seen: Durations
    ) -> tuple[dict[str, object], list[Measured]]:
        """A lead time's setting and figure. The plant file's stands unless the log rules it out."""
        span: Span | None = self.file.get(key)
        stated = None if span is None else self.file.seconds(span) / DAY
        learned = learn_duration(seen.ended, seen.unfinished, stated)
        if learned is None:
            return {}, []
        blur = self.file.seconds(Span(0.5, "shifts")) / DAY  # the models count whole shifts
        learned = replace(learned, low=max(learned.low - blur, 0), high=learned.high + blur)
        if span is None or learned.rules_out(stated):
            has_closures = self.file.working != self.file.plant.calendar
            unit = span.unit if span and span.is_worked and has_closures else "days"
            days_each = self.file.seconds(Span(1, unit)) / DAY
            span = Span(rounded(learned.value / days_each, 3), unit)
        return {key: str(span)}, [measured(label, learned, stated, "days")]


@dataclass(frozen=True, slots=True)
class Finding:
    """Changes with their saving, or else `because`: why there are none."""

    evidence: Evidence
    because: str | None = None
    changes: tuple[SettingChange, ...] = ()
    saving: Saving | None = None
    needed: str | None = None
    """The service target that calls for the changes, whatever they save."""
    caution: str | None = None
    """Why a planner must look at them, whatever the bounds."""
    what: str | None = None
    """The changes in a few words, where their keys would not say it."""
    is_borne_out: bool = False
    """Recorded history speaks for them, even if the saving's interval reaches below zero."""

    @classmethod
    def of(cls, advice: Advice, caution: str) -> "Finding":
        return cls(
            advice.evidence,
            changes=advice.changes,
            saving=advice.saving,
            needed=advice.needed,
            caution=caution,
            what=advice.what,
            is_borne_out=True,
        )


def why_not_worth_it(finding: Finding, tuning: TuningSettings) -> str | None:
    if finding.because:
        return finding.because
    saving = finding.saving
    if saving is None or not finding.changes:
        return "the present settings are still the best."
    if finding.needed:
        return None
    if saving.mean <= 0:
        return "no settings were found that cost less than the present ones."
    is_small = saving.per != "a tool" and saving.mean < tuning.least_saving
    if is_small or (saving.share or 0.0) < tuning.least_share:
        return f"the best settings found would save only {saving}."
    if saving.low <= 0 and not finding.is_borne_out:
        return f"the saving of {saving} is not sure yet."
    return None


def measured(
    label: str, learned: ParameterEstimate, stated: float | None, unit: str = ""
) -> Measured:
    limits = {"value": learned.value, "low": learned.low, "high": learned.high}
    return Measured(label=label, **limits, plant_file=stated, count=learned.count, unit=unit)
