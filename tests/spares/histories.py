"""Simulated demand histories."""

import numpy as np


def wide_table(monthly, **columns):
    """A table with a column per month. Other columns take one value, or one for each part."""
    columns = {"price": 100, "lead_time_days": 30} | columns
    values = [np.broadcast_to(each, len(monthly)) for each in columns.values()]
    months = [f"month {number + 1}" for number in range(len(monthly[0]))]
    rows = [
        [f"P{part}", *(each[part] for each in values), *series]
        for part, series in enumerate(monthly)
    ]
    return "\n".join(",".join(map(str, row)) for row in [["part", *columns, *months], *rows])
