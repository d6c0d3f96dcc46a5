"""The age rule: replace at a fixed age, with notice, and order for it a lead time ahead."""

from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.state import NOT_DUE, Machine
from forespare.plant import Policy
from forespare.plant.durations import DAY


class AgeRule(InspectionRule):
    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        part = policy.part
        self._replace_at = policy.get("inspection.replace_at")
        self._life = policy.seconds(self._replace_at)
        # Notice longer than the life would call for replacing a part as it goes in.
        self._notice = min(policy.seconds(part.inspection.notice), self._life / 2)
        self._lead_time = policy.seconds(part.lead_time) if part.lead_time else 0.0

    def risk(self, machine: Machine, shift: int) -> float:
        return machine.age(self.policy.plant.calendar.start_of(shift)) / self._life

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        due = self._due(machine)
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
        if now < due - self._lead_time:
            return 0
        return 1 + int((now + self._lead_time - max(due, now)) // self._life)

    def next_due(self, machine: Machine, now: float) -> float:
        due = self._due(machine)
        times = [due - self._notice]
        if now < due:
            one_more = due + self.planned(machine, now) * self._life - self._lead_time
            times.append(one_more if one_more <= due else NOT_DUE)
        return min((time for time in times if time > now), default=NOT_DUE)

    def _due(self, machine: Machine) -> float:
        return machine.started_at - machine.wear.age + self._life
