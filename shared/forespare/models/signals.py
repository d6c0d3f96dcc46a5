"""What a machine's signals come to, for the live core and for recorded history alike."""

import math
from functools import cached_property
from itertools import accumulate, repeat
from operator import mul

from forespare.events.types import Prediction
from forespare.plant.calendar import Calendar
from forespare.plant.durations import Span
from forespare.plant.policy import Policy

FAILS, SCORE, PROBABILITY, REMAINING_LIFE = PREDICTED = (
    "prediction.fails",
    "prediction.score",
    "prediction.probability",
    "prediction.remaining_life",
)
"""The names of a prediction's fields as signals. A sensor goes by its own name."""
MEMORIES = (0.5, 0.85, 0.96)
"""By how much a value's weight falls with each shift, in the fast, medium and slow average."""
FORGOTTEN = 1024
DECAY = [
    *zip(*(accumulate(repeat(each, FORGOTTEN - 1), mul, initial=1.0) for each in MEMORIES)),  # noqa: B905
    (0.0, 0.0, 0.0),
]
"""The three weights by the shifts since. Multiplied out, as `pow` differs between processors."""
YOUNG = 30
"""The age in shifts up to which a part's signals count as its starting level."""
LARGEST = 1e15


class PredictionReader:
    """Reads a prediction whole, or cuts it into yes or no as the part's settings say."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    @cached_property
    def _calendar(self) -> Calendar:
        return self._policy.working

    @cached_property
    def _threshold(self) -> float:
        return self._policy.part.score_threshold

    @cached_property
    def _alarm_within(self) -> float:
        window = self._policy.get("predictor.window")
        return self._shifts(window[1] if window else self._policy.part.inspection.wear_limit)

    def is_alarm(self, prediction: Prediction) -> bool:
        """Go by the first that it has of `fails`, `score`, `probability` and `remaining_life`."""
        if prediction.fails is not None:
            return prediction.fails
        if prediction.score is not None:
            return prediction.score >= self._threshold
        if prediction.probability is not None:
            return prediction.probability >= self._threshold
        left = prediction.remaining_life
        return left is not None and self._shifts(left) <= self._alarm_within

    def values(self, prediction: Prediction) -> list[tuple[str, float]]:
        """Give each of its fields as a signal, with a remaining life in shifts."""
        found = []
        if prediction.fails is not None:
            found.append((FAILS, 1.0 if prediction.fails else 0.0))
        if prediction.score is not None:
            found.append((SCORE, prediction.score))
        if prediction.probability is not None:
            found.append((PROBABILITY, prediction.probability))
        if prediction.remaining_life is not None:
            found.append((REMAINING_LIFE, self._shifts(prediction.remaining_life)))
        return found

    def _shifts(self, span: Span) -> float:
        return math.floor(self._calendar.shifts(span) * 1e6 + 0.5) / 1e6


def signal_label(name: str) -> str:
    """A signal's name in a sentence."""
    labels = {
        FAILS: "the share of alarms",
        SCORE: "the score",
        PROBABILITY: "the predicted probability",
        REMAINING_LIFE: "the predicted life in shifts",
    }
    return labels.get(name, name)
