"""From a meter's running total to the units made since its last reading."""

from typing import NamedTuple


class Meter(NamedTuple):
    """`total` is the last reading that counted. `low` is a fall that awaits the next reading."""

    total: float
    low: float | None = None


def read_meter(meter: Meter | None, total: float) -> tuple[float, Meter]:
    """Give the units that a reading adds, and the meter after it.

    The first reading is the starting point. After a fall, the next reading decides: at or above
    the old total the fall was a glitch, and otherwise a reset, from which the meter counted anew.
    """
    if meter is None:
        return 0.0, Meter(total)
    if total >= meter.total:
        return round(total - meter.total, 6), Meter(total)
    if meter.low is None or total <= meter.low:  # a controller may report 0 more than once
        return 0.0, Meter(meter.total, total)
    return total, Meter(total)
