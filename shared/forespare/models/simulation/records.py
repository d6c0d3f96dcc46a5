"""The records and arrays that the compiled simulator works on."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from forespare.models.forecast import Renewals
from forespare.models.posterior import Model

# numba gives NumPy records attributes and typed items that the type checker cannot see.
Record = Any
Array = Any


def _record(whole: str, real: str = "") -> np.dtype[np.void]:
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.dtype(fields, align=True)


UNLIMITED = 2**60
"""A number of shifts or repairs that is not reached."""

SETTINGS = _record(
    "shifts first_stock wear_limit predicts held uses_posterior low high alarms_needed "
    "replace_at reorder_level batch order_up_to multiple minimum ok_horizon is_continuous "
    "max_cycles minimum_batch pause min_age replaces_unseen forecasts",
    "threshold base_rate after_alarm after_silence correlation miss service score "
    "expected_issues expected_lumpiness issues lumpiness",
)
"""`ok_horizon` is the shifts that E[OK] looks ahead, and `held` those that a prediction stands.

Unused numbers are 0. `replace_at` is set where replacements are planned for. `issues` are the
units a shift that go to no machine, and `expected_issues` what the forecast takes them to be.
"""
MACHINE = _record("last_shift ending cycles installations")
"""A machine is empty after `last_shift`, in which its latest part is removed."""
SHIFT = _record("deliveries returns removals planned mean variance lean", "expected_ok position")
"""What is due in one shift, and the numbers of its review."""
BOOKS = _record(
    "shift key new on_order waiting removed sent returned reused logged next_review next_repair "
    "owed issue_draws",
    "next_issue",
)
"""Repairable units pass through one queue; `removed` to `reused` count those past each stage."""
COUNTS = (
    "received inspections predictive reactive installations shortage_shifts orders repairs scrapped"
)
"""What is reported as a number a year."""
TALLY = _record(f"stock_shifts {COUNTS} demands covered")
LOG = _record("shift kind machine amount")


class LogKind(IntEnum):
    """The kinds of line in a traced run's log, in the order in which they come in a shift."""

    PREDICTED = 0
    REVIEWED = 1
    RECEIVED = 2
    SENT = 3
    RETURNED = 4
    INSTALLED = 5
    INSPECTED = 6
    TO_REPAIR = 7
    TO_SCRAP = 8
    ISSUED = 9


class Ending(IntEnum):
    WORN = 0
    FAILED = 1
    DISCARDED = 2
    """At its age limit, or unseen on an alarm."""


class Timetable(NamedTuple):
    """By shift, the shift in which something next falls due. What never does is UNLIMITED away."""

    review: Array
    periodic_review: Array
    """The same, unless the rule is continuous and so reviews in every shift."""
    repair_review: Array
    delivery: Array
    """Of an order that is placed in this shift; the others likewise."""
    repair: Array
    inspection: Array
    discard: Array
    replacement: Array
    shelf_time: Array
    """No shift, but how many pass until the next worked one."""
    horizon: Array
    """Nor this: how many shifts the forecast of a review in this shift covers."""


class Run(NamedTuple):
    """All that a run reads and writes, apart from its tally. Each thread has its own."""

    settings: Record
    timetable: Timetable
    life_cdf: Array
    sort_cdf: Array
    """By life, the cumulative chances of the sorts of failure; empty if there is only one."""
    alarm: Array
    """The true chance of an alarm by sort and remaining life; `model` has what the rule assumes."""
    model: Model
    renewals: Renewals
    books: Record
    machines: Array
    history: Array
    """By a part's age, the shifts so far in which an alarm stood."""
    belief: Array
    near: Array
    """The belief by remaining life, for the forecast."""
    schedule: Array
    cycles: Array
    """The repairs that each unit in the repair queue will have had."""
    log: Array
