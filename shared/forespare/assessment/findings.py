"""What a comparison of today's rule with a proposed one comes to."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from forespare.decisions.proposals import Compared, Evidence, Saving, SettingChange
from forespare.models.arrays import Floats

Cost = Literal["holding", "ordering", "shortage", "breakdown", "planned", "inspection", "parts"]
Verdict = Literal["wins", "unsure", "loses"]
"""wins: the whole range of the saving is above zero. unsure: only the saving itself is."""
_SAVING_NOTE = (
    "The saving is that of the replay: settings chosen the same way without the latest months, "
    "and tried on those months. The settings proposed here were then chosen from all months."
)


@dataclass(frozen=True, slots=True)
class Change:
    """A figure under both rules. `margin` is half the 95% range of their difference."""

    today: float
    proposed: float
    margin: float = 0.0

    @property
    def difference(self) -> float:
        return self.proposed - self.today

    @property
    def low(self) -> float:
        return self.difference - self.margin

    @property
    def high(self) -> float:
        return self.difference + self.margin

    def as_saving(self, currency: str) -> Saving:
        """Read it as a yearly cost."""
        saved = (-self.difference, -self.high, -self.low)
        return Saving.between(*saved, of=self.today, currency=currency, per="a year")

    @property
    def verdict(self) -> Verdict:
        """Read it as a cost."""
        return "wins" if self.high < 0 else "unsure" if self.difference < 0 else "loses"


def total(changes: Iterable[Change]) -> Change:
    """Add up changes whose errors are independent."""
    listed = list(changes)
    return Change(
        sum(each.today for each in listed),
        sum(each.proposed for each in listed),
        math.hypot(*(each.margin for each in listed)),
    )


def less_its_share(amounts: Floats, weights: Floats) -> Floats:
    """What each term has beyond its share of their sum, such as a life's beyond the mean rate."""
    excess: Floats = amounts - weights * amounts.sum() / max(weights.sum(), 1e-9)
    return excess


def margin_of(residuals: Floats) -> float:
    """Half the 95% range of a sum, from what each of its terms adds by chance."""
    from scipy.special import stdtrit

    terms = max(int((residuals != 0).sum()), 2)
    return float(stdtrit(terms - 1, 0.975) * math.sqrt(float(residuals @ residuals)))


@dataclass(frozen=True, slots=True)
class Advice:
    """Changes to propose: `what` they are in a few words, and the replay's saving."""

    what: str
    changes: tuple[SettingChange, ...]
    saving: Saving
    evidence: Evidence
    needed: str | None = None
    """The service target that calls for the changes, whatever they save."""


def with_replay(evidence: Evidence, figures: Mapping[str, Change], replayed: str) -> Evidence:
    """Add a replay's figures, by their labels, and the sentence that says what was replayed."""
    compared = tuple(
        Compared(label=label, current=each.today, proposed=each.proposed)
        for label, each in figures.items()
    )
    notes = (*evidence.notes, f"These figures are from a replay of {replayed}", _SAVING_NOTE)
    return evidence.model_copy(update={"compared": compared, "notes": notes})
