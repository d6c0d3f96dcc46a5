"""The manager's report on simulated plants.

scale: processor time and peak memory at 3,000 and 30,000 parts with three years of goods issues.
Target: at most 12 times each.
honesty: how often a range holds what the same settings save in ten further years, and how often
a rule is proposed for a part that does not wear. Targets: at least 85%, at most 5%.
"""

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from forespare import load_plant
from forespare.assessment.files import write_assessment
from forespare.assessment.stock import study_of_catalogue
from forespare.assessment.stock_replay import compare_levels
from forespare.assessment.whole_plant import assess
from forespare.core.demand_records import demand_record
from forespare.events.files import read_events
from forespare.events.parsing import parse_event
from forespare.models.spares.history import History
from forespare.models.spares.improvement import improve
from tests.support.min_max_plant import AS_OF, MinMaxPlant

SIZES, MOST_GROWTH = (3000, 30_000), 12
PLANTS, LEAST_HELD, MOST_FALSE = 40, 0.85, 0.05


def measure(folder: Path) -> None:
    """In a process of its own, so that the peak is the report's."""
    started = time.process_time()
    plant = load_plant(folder / "plant.toml")
    events = (parse_event(body) for _, body in read_events(folder / "events.jsonl"))
    write_assessment(assess(plant, events, AS_OF, stock=dict.fromkeys(plant.parts, (2, 0))), folder)
    print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def scale() -> bool:
    figures = []
    for parts in SIZES:
        with tempfile.TemporaryDirectory() as name:
            plant = MinMaxPlant().with_spares(parts)
            for number in range(parts // 1000):
                plant.with_wear_part(f"W{number}", shape=3)
            plant.write(Path(name))
            (Path(name) / "events.jsonl").write_bytes(b"\n".join(plant.events))
            count = len(plant.events)
            del plant
            words = [sys.executable, "-m", "benchmarks.report", "measure", name]
            seconds, peak = map(float, subprocess.check_output(words).split())
            size = (Path(name) / "report.html").stat().st_size
        print(f"{parts:,} parts, {count:,} events: {seconds:.1f} s, {peak:,.0f} MB, {size:,} bytes")
        figures.append((seconds, peak))
    growth = np.divide(figures[1], figures[0])
    print(f"Time grows {growth[0]:.1f} times and memory {growth[1]:.1f} (target {MOST_GROWTH})")
    return bool(growth.max() <= MOST_GROWTH)


def stock_ranges(folder: Path, seed: int) -> dict[str, bool]:
    """Report on the first three of thirteen years, then run the tried levels through the rest."""
    simulated = MinMaxPlant(days=13 * 365, seed=seed).with_spares(150)
    plant, cut = load_plant(simulated.write(folder)), (AS_OF - timedelta(3650)).timestamp()
    events: dict[str, list] = {name: [] for name in plant.parts}
    for event in map(parse_event, simulated.events):
        events[event.subject].append((event, event.time.timestamp()))

    def study(until: float):
        own = ((name, [e for e in each if e[1] <= until]) for name, each in events.items())
        return study_of_catalogue([demand_record(n, plant.policy(n), e, until) for n, e in own])

    earlier, whole = study(cut).for_trial(), study(AS_OF.timestamp()).history
    today, better = improve(earlier)
    if better is None:
        return {}
    later: History = replace(whole, held_out=120)
    said, true = (compare_levels(today, better, each) for each in (earlier.history, later))
    pairs = {"stock value": (said.stock_value, true.stock_value), "money": (said.cost, true.cost)}
    pairs |= {key: (said.service[key], true.service[key]) for key in said.service}
    held = {key: one.low <= other.difference <= one.high for key, (one, other) in pairs.items()}
    return held | {"proposed": not said.objection, "saves later": true.cost.difference < 0}


def honesty() -> bool:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        trials = [each for seed in range(PLANTS) if (each := stock_ranges(folder, seed))]
        shares = {key: np.mean([each[key] for each in trials]) for key in trials[0]}
        print(f"Stock, {len(trials)} plants:", *(f"{k} {v:.0%};" for k, v in shares.items()))
        proposed = {}
        for shape in (1, 1.5, 3):
            plant = MinMaxPlant()
            for number in range(5 * PLANTS):
                plant.with_wear_part(f"W{number}", shape)
            wear = plant.assessed(folder).wear
            proposed[shape] = np.mean([each.advice is not None for each in wear])
            print(f"Weibull shape {shape}: an age is proposed for {proposed[shape]:.1%} of parts")
    ranges = ("stock value", "money", "units", "lines", "value")
    return min(shares[key] for key in ranges) >= LEAST_HELD and proposed[1] <= MOST_FALSE


def main(words: list[str]) -> int:
    if words[:1] == ["measure"]:
        measure(Path(words[1]))
        return 0
    results = [check() for check in (scale, honesty) if check.__name__ in words or not words]
    return 0 if results and all(results) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
