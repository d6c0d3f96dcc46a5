"""The window rule: inspect once enough recent shifts have predicted failure."""

import math

from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.state import Machine
from forespare.models.rules import alarms_needed
from forespare.plant import Policy


class WindowRule(InspectionRule):
    """In shift t: alarms in shifts t-hi+1 .. t-lo, over hi-lo, against the threshold."""

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        self._low, self._high = policy.window("the window rule")
        self.delay = self._low
        self._threshold: float = policy.get("inspection.threshold")
        self._needed = alarms_needed(self._threshold, self._low, self._high)
        self.fewest_alarms = math.ceil(self._needed / self.held_shifts)
        self.wait = self._low + self.held_shifts - 1

    def risk(self, machine: Machine, shift: int) -> float:
        alarms, _ = self.tally(machine, shift - self._high + 1, shift - self._low)
        return alarms / (self._high - self._low)

    def after_prediction(self, machine: Machine, shift: int) -> Verdict | None:
        alarms, predictions = self.tally(machine, shift - self._high + 1, shift - self._low)
        if alarms < self._needed or self.is_held_back(machine, shift):
            return None
        width = self._high - self._low
        return Verdict(
            "inspect",
            f"Inspect {{part}} in {{machine}}: {alarms} of the window's {width} shifts predict "
            f"failure, and {self._needed} call for a look.",
            {
                "rule": "window",
                "alarms": alarms,
                "predictions": predictions,
                "window": [self._low, self._high],
                "share": round(alarms / width, 6),
                "threshold": self._threshold,
            },
        )
