"""The best of the backtested rules, for a wear part that has scores or readings."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from forespare.assessment.wear_replay import Runs
from forespare.errors import InputError
from forespare.events.types import Event
from forespare.models.backtest.history import Life, recorded_lives
from forespare.models.backtest.holdout import best_rule
from forespare.models.backtest.rules import replayed
from forespare.models.posterior import wear_limit_shifts
from forespare.plant import Policy
from forespare.plant.section import nested


class SignalRule:
    """Unless the plant file says what an inspection can see, the signals call for a replacement."""

    def __init__(self, policy: Policy, events: Sequence[Event], first: float) -> None:
        """`first` is when its signals begin."""
        self.first, self._events = first, events
        is_known = policy.part.inspection.action or wear_limit_shifts(policy)
        self._action: dict[str, object] = {} if is_known else {"inspection.action": "replace"}
        self._policy = policy.with_settings(self._action)

    def choose(self, until: float) -> dict[str, object]:
        """Give the settings that the lives up to then call for. Raises InputError if none pay."""
        events = [each for each in self._events if each.time.timestamp() <= until]
        lives = self._lives if len(events) == len(self._events) else self._lives_in(events)
        settings = best_rule(self._policy, lives)
        if settings["inspection.rule"] == "none":
            raise InputError("no rule on its signals costs less than running it to failure.")
        fitted = {key: each for key, each in settings.items() if key.startswith("lifetime.")}
        others = {key: each for key, each in settings.items() if key not in fitted}
        return others | nested(fitted) | self._action  # a proposal changes a lifetime as a whole

    def replay(self, policy: Policy, since: float) -> tuple[Runs, Runs]:
        """Give the lives from `since` on, as recorded and under the policy's rule."""
        shift = policy.working.upcoming
        seen = np.array([max(0, shift(since) - shift(life.installed)) for life in self._lives])
        lengths = np.array([len(life.marks) for life in self._lives])
        failed = np.array([life.fails for life in self._lives]) & (lengths > seen)
        removed = np.array([life.is_cut_short for life in self._lives]) & (lengths > seen)
        ruled = replayed(policy, self._lives)
        run = (ruled.shifts - seen).clip(0).astype(float)
        return (
            Runs((lengths - seen).clip(0) * 1.0, failed * 1.0, removed * 1.0, np.zeros(seen.size)),
            Runs(
                run,
                (ruled.reactive & (run > 0)) * 1.0,
                ((ruled.predictive | removed) & (run > 0)) * 1.0,
                ruled.inspections * run / np.maximum(ruled.shifts, 1),
            ),
        )

    @cached_property
    def _lives(self) -> list[Life]:
        return self._lives_in(self._events)

    def _lives_in(self, events: Sequence[Event]) -> list[Life]:
        return list(recorded_lives(self._policy, events, lambda _: self._policy.name))
