"""Which repair goes next. The live queue calls these rules and the simulator compiles them.

Each gives a score from one part's own numbers. A queue is ordered by that score, then by arrival.
Keep to scalars and `math` here, so that numba can compile what the core runs as plain Python.
"""

import math

LOWEST_BAND = 99
EMERGENCY_FACTOR = 1.001
_NEGLIGIBLE = 1e-17
_BITS = 32


def band(net_stock: float, minimum_level: float, demand_per_month: float) -> int:
    """The priority under a min-max agreement; the lowest goes first.

    Net stock is the turn-around stock less the parts away, the arriving job among them.
    1 with nothing on the shelf, 2 below the minimum level, 3, 4 and 5 within one, two and three
    months' demand above it, and 99 beyond that.
    """
    if net_stock <= 0:
        return 1
    for months in range(4):
        if net_stock < minimum_level + months * demand_per_month:
            return 2 + months
    return LOWEST_BAND


def awaits_batch(waiting: int, batch: int, net_stock: int, minimum: int, in_repair: int) -> bool:
    """Whether a part's jobs go behind the others, until enough of them wait to fill a batch."""
    return waiting < batch and net_stock >= max(minimum, 1) and in_repair == 0


def default_threshold(turnaround_stock: int, minimum_level: int) -> int:
    """How many jobs may be on the regular lead time where no threshold is agreed."""
    return max(turnaround_stock - minimum_level, 0)


def emergency_days(mean_repair_days: float) -> float:
    """The lead time of an expedited job: barely more than the repair itself."""
    return EMERGENCY_FACTOR * mean_repair_days


def is_expedited(jobs_due_later: int, threshold: int) -> bool:
    """Whether an arriving job gets the emergency lead time.

    `jobs_due_later` counts the part's other jobs, waiting or in repair, that are due later than
    `emergency_days` from now.
    """
    return jobs_due_later >= threshold


def lead_time_days(expedited: bool, mean_repair_days: float, regular_days: float) -> float:
    """Days from a job's arrival to its due date; the earliest due date goes first."""
    return emergency_days(mean_repair_days) + (0.0 if expedited else regular_days)


def risk_index(
    cover: int, demand_per_day: float, mean_repair_days: float, transport_days: float
) -> float:
    """Backorders averted per bench-day by starting this repair now; the highest goes first.

    P(demand during repair and transport > cover) / mean repair time. `cover` is the turn-around
    stock less the jobs waiting, this one among them; equally, net stock plus parts in repair.
    A job further back in its part's line has one more cover for each job ahead of it.
    """
    demand = demand_per_day * (mean_repair_days + transport_days)
    fraction, exponent = math.frexp(chance_of_at_least(cover + 1, demand))
    # Rounded, so that the last digits of `exp` and `log` decide no order and no printed priority.
    chance = math.ldexp(math.floor(fraction * 2.0**_BITS + 0.5) / 2.0**_BITS, exponent)
    return chance / mean_repair_days


def chance_of_at_least(count: int, mean: float) -> float:
    """P(Poisson(mean) >= count), summed away from the mode so that far tails keep their order."""
    if count <= 0:
        return 1.0
    if mean <= 0:
        return 0.0
    upward = count > mean
    at = count if upward else count - 1
    term = math.exp(at * math.log(mean) - mean - math.lgamma(at + 1.0))
    total = 0.0
    while term > total * _NEGLIGIBLE:
        total += term
        term *= mean / (at + 1) if upward else at / mean
        at += 1 if upward else -1
    return total if upward else 1.0 - total
