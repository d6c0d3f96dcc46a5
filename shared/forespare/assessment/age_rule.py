"""Replacement at a fixed age, for a wear part of which only the work orders are known."""

import math
from collections.abc import Sequence

import numpy as np

from forespare.assessment.wear_replay import Runs
from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models.lifetimes.fit import fit_family
from forespare.models.lifetimes.from_log import lives_of
from forespare.models.machine_log import MachineLog
from forespare.models.replacement.from_policy import plan_for_policy, settings_of
from forespare.models.standing_events import Fact
from forespare.models.unit_lives import RecordedUnits
from forespare.plant import Policy
from forespare.plant.changes import rounded
from forespare.plant.durations import Span

_WEEKS_FROM = 10
"""A mean life of fewer weeks than this is counted in days."""


class AgeRule:
    def __init__(self, policy: Policy, events: Sequence[Event], units: RecordedUnits) -> None:
        self._policy, self._events, self._units = policy, events, units
        self.first = min((life.stays[0].start for life in units.lives), default=math.inf)

    def choose(self, until: float) -> dict[str, object]:
        """Give the fitted lifetime and the cheapest age. Raises InputError if no age pays."""
        policy = self._policy
        units = RecordedUnits(log_until(policy, self._events, until))
        lives, _ = lives_of(units, policy.name, causes=False)
        fit = fit_family(lives)
        if fit.intervals[0]["shape"][0] <= 1:
            raise InputError(
                f"its {lives.failures:,} failures do not show that it fails more often with age, "
                "so replacing it early would not prevent them."
            )
        unit = "weeks" if fit.mean_life >= policy.shifts(Span(_WEEKS_FROM, "weeks")) else "days"
        fitted = fit.modes[0].parameters
        scale = fitted["scale"] / policy.shifts(Span(1, unit))
        mode = {"family": "weibull", "shape": rounded(fitted["shape"]), "scale": rounded(scale)}
        lifetime: dict[str, object] = {"lifetime": {"unit": unit, "modes": [mode]}}
        aged = policy.with_settings(lifetime | {"machines": None})
        plan = plan_for_policy(aged)
        if plan.why_never:
            raise InputError(f"at these costs, {plan.why_never}.")
        return settings_of(aged, plan) | lifetime

    def replay(self, policy: Policy, since: float) -> tuple[Runs, Runs]:
        """Give the lives from `since` on, as recorded and as cut at the replacement age."""
        units = self._units
        lives, _ = lives_of(units, policy.name, causes=False)
        limit = policy.shifts(policy.need("inspection.replace_at", "a replay"))
        is_in = np.array([life.stays[-1].end > since for life in units.lives])
        entry = np.array([units.age(life, since) for life in units.lives], float)[is_in]
        failed = np.array([life.reason == "failed" for life in units.lives])[is_in]
        removed = np.array([life.removal is not None for life in units.lives])[is_in]
        end, none = np.maximum(lives.time[is_in], entry), np.zeros(entry.size)
        is_cut, is_spared = (entry < limit) & (limit < end), end <= limit
        return (
            Runs(end - entry, 1.0 * failed, 1.0 * (removed & ~failed), none),
            Runs(
                (np.minimum(end, limit) - entry).clip(0),
                1.0 * (failed & is_spared),
                1.0 * (is_cut | (removed & ~failed & is_spared)),
                none,
            ),
        )


def log_until(policy: Policy, events: Sequence[Event], until: float) -> MachineLog:
    """Give the part's facts as they were known then, with the running parts watched up to then."""
    log = MachineLog(policy, until)
    for event in events:
        if event.role == "fact" and (time := event.time.timestamp()) <= until:
            log.add(Fact.of(event, time))
    log.settle()
    return log


def count_overdue(policy: Policy, units: RecordedUnits) -> int:
    """Count the running parts that are past the policy's replacement age."""
    span = policy.part.inspection.replace_at or policy.part.inspection.discard_at
    if span is None or span.is_usage:
        return 0
    limit = policy.shifts(span)
    stays = (life.stays[-1] for life in units.lives if not (life.removal or life.is_lost))
    return sum(units.age_in(stay, stay.end) >= limit for stay in stays)
