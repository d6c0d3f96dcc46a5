"""The age rule: replace at a fixed age, with notice, and order for it a lead time ahead."""

from forespare.core.inspection import runs
from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.state import NOT_DUE, Machine
from forespare.plant import Policy
from forespare.plant.durations import DAY, Span


class AgeRule(InspectionRule):
    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        part = policy.part
        self._replace_at = policy.get("inspection.replace_at")
        self._life = policy.seconds(self._replace_at)
        # Notice longer than the life would call for replacing a part as it goes in.
        notice = min(part.inspection.notice, Span(self._life / 2, "seconds"), key=policy.seconds)
        self._notice = policy.delay(notice)
        self._lead_time = policy.delay(part.lead_time or Span(0, "days"))
        self._is_forecast = part.ordering.traits.forecasts and part.lifetime is not None

    def risk(self, machine: Machine, shift: int) -> float:
        calendar = self.calendar_of(machine)
        if not self._replace_at.is_worked:
            return machine.age(calendar.start_of(shift)) / self._life
        worked = machine.worked(calendar, calendar.start_of(shift)) / calendar.shift_seconds
        return worked / calendar.shifts(self._replace_at)

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        due = self._due(machine)
        if machine.stopped:  # it comes no nearer
            due += now - machine.started_at
        if now < due - self._notice:
            return None
        day = self.policy.plant.calendar.day(due)
        when = f"by {day}, when it reaches" if due > now else f"now: on {day} it reached"
        return Verdict(
            "replace",
            f"Replace {{part}} in {{machine}} {when} its replacement age of {self._replace_at}.",
            {
                "rule": "age",
                "age_days": round(machine.age(now) / DAY, 2),
                "replace_at_days": round(self._life / DAY, 2),
                "due": day.isoformat(),
            },
        )

    def planned(self, machine: Machine, now: float) -> int:
        """Its own replacement, and those of its successors that fall within the lead time."""
        due = self._due(machine)
        if self._is_forecast or machine.stopped or now < due - self._lead_time:
            return 0
        return 1 + max(0, int((now + self._lead_time - max(due, now)) // self._life))

    def next_due(self, machine: Machine, now: float) -> float:
        due = self._due(machine)
        if machine.stopped:
            return NOT_DUE
        times = [due - self._notice]
        if now < due:
            one_more = due + self.planned(machine, now) * self._life - self._lead_time
            times.append(one_more if one_more <= due else NOT_DUE)
        return min((time for time in times if time > now), default=NOT_DUE)

    def _due(self, machine: Machine) -> float:
        return runs.reached_at(machine, self.calendar_of(machine), self._replace_at)
