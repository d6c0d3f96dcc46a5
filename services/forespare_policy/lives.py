"""From each unit's recorded life to what a lifetime is fitted to."""

import numpy as np

from forespare.models.learning.possible_lives import ObservedPart
from forespare.models.posterior import wear_limit_shifts
from forespare.models.unit_lives import Life, RecordedUnits


class UnitLives(RecordedUnits):
    def watched(self, since: float) -> list[ObservedPart]:
        """The lives as far as they fall after `since`."""
        wear_limit = wear_limit_shifts(self._policy)
        current = (life for life in self.lives if life.stays[-1].end >= since)
        return [self._watched(life, since, wear_limit) for life in current]

    def _watched(self, life: Life, since: float, wear_limit: int) -> ObservedPart:
        entry, last = self.age(life, since), self.age(life, life.stays[-1].end)
        marks: dict[int, bool] = {}
        for stay in life.stays:
            marks |= self.marks(life, stay, since)
        found = [(self.age(life, at), result) for at, result in life.findings if at >= since]
        # A machine that has fallen silent may well have lost its part.
        if life.is_lost or (life.removal is None and marks):
            last = max([entry, *marks, *(age for age, _ in found)])
        if life.reason == "worn":
            found.append((last, "worn"))
        shortest, longest = _bounds(last, found, wear_limit, failed=life.reason == "failed")
        ages = sorted(marks)
        alarms = np.array([marks[age] for age in ages], bool)
        cause = life.removal.cause if life.removal and longest else None
        return ObservedPart(entry, shortest, longest, cause, np.array(ages, np.int64), alarms)


def _bounds(
    last_age: int, findings: list[tuple[int, str]], wear_limit: int, *, failed: bool
) -> tuple[int, int | None]:
    """The shortest and longest life. A finding that the part went on to disprove is ignored."""
    if failed:
        return last_age + 1, last_age + 1
    ends = [age + max(wear_limit, 1) for age, result in findings if result == "worn"]
    longest = min((end for end in ends if end > last_age), default=None)
    starts = [age + wear_limit + 1 for age, result in findings if result == "ok"]
    possible = (start for start in starts if longest is None or start <= longest)
    return max([last_age + 1, *possible]), longest
