"""A plan, loaded as a plant file and run by the live core on simulated demand to come."""

import itertools
from collections import defaultdict
from datetime import UTC, datetime, timedelta

import numpy as np

from forespare import load_plant, make_event, replay
from forespare.models.spares.columns import Source
from forespare.models.spares.planning import SparesTarget, plan_spares
from forespare.models.spares.report import plan_rows
from forespare.models.spares.settings import load_settings
from forespare.models.spares.study import read_study
from forespare.tables import write_table
from tests.spares.histories import wide_table

START = datetime(2024, 1, 1, tzinfo=UTC)
PLANT = '[plant]\nshift = "8 hours"\nfirst_shift = 2024-01-01T00:00:00\n'
PAST, WARM_UP, LIVE = 36, 3, 12


def stated_and_live(folder, settings, *, parts, drift, seed):
    """The fill rate that a plan for 95% states, and the one that the live core then counts.

    Each part's log rate takes a random step of `drift` a month.
    """
    random = np.random.default_rng(seed)
    walk = np.cumsum(random.normal(-(drift**2) / 2, drift, (parts, PAST + WARM_UP + LIVE)), axis=1)
    monthly = random.poisson(random.lognormal(0.3, 0.6, (parts, 1)) * np.exp(walk))
    table = wide_table(
        monthly[:, :PAST],
        price=random.lognormal(4, 1, parts).round(2),
        lead_time_days=random.integers(5, 60, parts),
    )
    study = read_study(Source(table.encode(), "parts.csv"), settings=load_settings(None, settings))
    plan = plan_spares(study, SparesTarget(service=0.95))
    write_table(folder / "plan.csv", *plan_rows(plan))
    (folder / "plant.toml").write_text(PLANT + '[[part_tables]]\nfile = "plan.csv"')
    live = _run(load_plant(folder / "plant.toml"), plan, monthly[:, PAST:], random)
    return plan.expected["fill-rate"], live


def _run(plant, plan, monthly, random):
    """Issue the demand, buy what the core suggests, and deliver it after the lead time."""
    by_day, ids = defaultdict(list), itertools.count()

    def add(kind, part, time, **data):
        event = make_event(kind, part, time, data, source="/test", id=str(next(ids)))
        by_day[(time - START).days].append((time, event))

    for spare, level, series in zip(plan.spares, plan.levels.tolist(), monthly, strict=True):
        add("stock.counted", spare.name, START, on_hand=level)
        for month in np.repeat(np.arange(series.size), series):
            days = (month + random.uniform()) * 365 / 12
            add("stock.issued", spare.name, START + timedelta(days), quantity=1)
    core, seen, before = replay(plant, []), 0, None
    for day in range((WARM_UP + LIVE) * 365 // 12):
        if day == WARM_UP * 365 // 12:
            before = core.parts
        core.feed(enumerate(event for _, event in sorted(by_day.pop(day, []))))
        core.run_until(START + timedelta(day + 1))
        decisions = core.decisions
        for each in decisions[seen:]:
            if each.kind == "reorder" and each.status == "open":
                line = {"order": each.id, "quantity": each.quantity}
                add(
                    "order.placed",
                    each.part,
                    START + timedelta(day + 1),
                    suggestion=each.id,
                    **line,
                )
                lead_time = timedelta(plant.parts[each.part].lead_time.amount)
                add("order.received", each.part, each.time + lead_time, **line)
        seen = len(decisions)
    assert not core.rejected
    demand, filled = (
        sum(getattr(now, key) - getattr(before[name], key) for name, now in core.parts.items())
        for key in ("demand", "filled")
    )
    return filled / demand
