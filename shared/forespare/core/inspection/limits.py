"""The limits rule: inspect after a fixed run since the last look, discard at a fixed total."""

import math

from forespare.core.inspection import runs
from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.state import NOT_DUE, Machine
from forespare.plant import Policy
from forespare.plant.durations import Span


class LimitsRule(InspectionRule):
    """A limit is an amount of use or of time. Limits in shifts count shifts begun."""

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        self._discard_at = policy.part.inspection.discard_at
        self._inspect_after = policy.part.inspection.inspect_after
        limits = filter(None, (self._discard_at, self._inspect_after))
        self.has_time_limit = any(not limit.is_usage for limit in limits)

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        if (limit := self._discard_at) and (run := self._run(machine, now, limit)) >= limit.amount:
            return Verdict(
                "replace",
                f"Replace {{part}} in {{machine}}: it has run {run:,.12g} {limit.unit}, and is "
                f"discarded at {limit.amount:,.12g}.",
                {"rule": "limits", "total": run, "discard_at": limit.amount, "unit": limit.unit},
            )
        limit = self._inspect_after
        if limit and (run := self._run(machine, now, limit, since_inspection=True)) >= limit.amount:
            return Verdict(
                "inspect",
                f"Inspect {{part}} in {{machine}}: it has run {run:,.12g} {limit.unit} "
                f"unseen, and the limit is {limit.amount:,.12g}.",
                {"rule": "limits", "run": run, "inspect_after": limit.amount, "unit": limit.unit},
            )
        return None

    def next_due(self, machine: Machine, now: float) -> float:
        limits = ((self._discard_at, False), (self._inspect_after, True))
        times = [
            self._reached_at(machine, limit, since_inspection)
            for limit, since_inspection in limits
            if limit and not limit.is_usage and not machine.stopped
        ]
        return min((time for time in times if time > now), default=NOT_DUE)

    def _run(
        self, machine: Machine, now: float, limit: Span, since_inspection: bool = False
    ) -> float:
        wear = machine.wear
        if limit.is_usage:
            return wear.units - (wear.units_at_inspection if since_inspection else 0.0)
        calendar = self.calendar_of(machine)
        start = runs.began(machine, calendar, limit, since_inspection)
        now = machine.started_at if machine.stopped else now
        if not limit.is_worked:
            return (now - start) * 100 // Span(1, limit.unit).seconds(0) / 100
        begun = max(0, calendar.shift_at(now) - calendar.shift_of(start))
        return begun if limit.unit == "shifts" else round(begun / calendar.shifts_a_day, 6)

    def _reached_at(self, machine: Machine, limit: Span, since_inspection: bool) -> float:
        calendar = self.calendar_of(machine)
        if calendar.seconds(limit) >= 1e10:
            return NOT_DUE
        if not limit.is_worked:
            return runs.reached_at(machine, calendar, limit, since_inspection)
        first = calendar.shift_of(runs.began(machine, calendar, limit, since_inspection))
        return calendar.start_of(first + math.ceil(calendar.shifts(limit)))
