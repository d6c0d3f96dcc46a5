"""The learned rule: what a prediction costs, and how it does on public data.

    python -m benchmarks.learned [cost] [engines] [drives]

`cost` is the default. The others need FORESPARE_PUBLIC_DATA.
"""

import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from forespare import load_plant, make_event
from forespare.core.replay import replay
from forespare.importing import convert, parse_mapping
from forespare.models.backtest.holdout import Backtest, backtest
from forespare.models.backtest.tuning import tune
from forespare.plant import Plant
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare_cli.main import raise_gc_thresholds
from tests.support.files import EXAMPLES
from tests.support.postgres import running_postgres
from tests.support.sensor_plant import LEARNED, SensorPlant, lives_of, one_model, plant_with, under
from tests.support.tuning import tuned

MACHINES, SHIFTS, ROUNDS, BATCH = 200, 40, 9, 2000
REPLACING = {
    "inspection.action": "replace",
    "inspection.every": "10 shifts",
    "costs.preventive": 1,
    "costs.failure": 10,
}


def cost() -> bool:
    """Time the same probabilities under both rules, which take turns, from JSON to decision."""
    with tempfile.TemporaryDirectory() as folder:
        plant = plant_with(Path(folder), LEARNED)
    policy, chance = plant.policy("DIE"), random.Random(1)

    def probability(*state: object) -> dict[str, object]:
        return {"prediction.probability": one_model(*state)["prediction.probability"]}

    lives = lives_of(policy, SensorPlant(policy, signals=probability).run(600).events)
    window = {"rule": "window", "threshold": 0.75}
    plants = [
        under(plant, {"inspection": window, "predictor.window": ["0 shifts", "22 shifts"]}),
        under(plant, tune(policy, lives, completes=True).settings["learned"]),
    ]

    def said(kind: str, shift: int, machine: int, **data: object) -> bytes:
        at, data = policy.working.start_of(shift) + 60, {"machine": f"M{machine}"} | data
        return make_event(kind, "DIE", at, data, source="/sim", id=f"{kind} {shift} {machine}")

    start = [said("part.installed", 1, each, from_stock=False) for each in range(MACHINES)]
    events = [
        said("prediction.made", shift, each, probability=round(chance.betavariate(1, 30), 4))
        for shift in range(1, SHIFTS + 1)
        for each in range(MACHINES)
    ]

    def seconds(ruled: Plant) -> float:
        result = replay(ruled, start)
        began = time.process_time()
        result.feed(enumerate(events))
        return (time.process_time() - began) / len(events)

    rounds = [[seconds(each) for each in plants] for _ in range(ROUNDS)]
    window_cost, learned_cost = (statistics.median(each) for each in zip(*rounds, strict=True))
    ratio = statistics.median(learned / window for window, learned in rounds)
    print(f"Replayed: window {window_cost * 1e6:.1f} µs, learned {learned_cost * 1e6:.1f} µs")
    print(f"Ratio {ratio:.2f}; the target is 2 at most")
    return ratio <= 2


def engines() -> bool:
    policy = load_plant(EXAMPLES / "cmapss/learned.toml").policy("ENGINE")
    lives = lives_of(policy, imported("cmapss/all-sensors.toml", "cmapss/train_FD001.txt"))
    halves = shown("Tuned on engines 1 to 50, scored on 51 to 100", backtest(policy, lives))
    shown("Five folds", backtest(policy, lives, folds=5))
    replacing = backtest(policy.with_settings(REPLACING), lives, folds=5)
    shown("Five folds, replaced unseen, a decision every 10 cycles", replacing)
    return halves.rules[-1].cost_per_life.mean <= 180 and replacing.rules[-1].above_perfect <= 0.057


def drives() -> bool:
    plant = load_plant(EXAMPLES / "backblaze/plant.toml")
    policy = plant.policy("DRIVE")
    studies = (("scores", "predictions_2026.csv", 5), ("fleet", "fleet_2013.csv", 4))
    for mapping, file, folds in studies:
        events = imported(f"backblaze/{mapping}.toml", f"backblaze/{file}")
        shown(f"{file}, {folds} folds", backtest(policy, lives_of(policy, events), folds=folds))
        if mapping == "scores":
            cut = policy.with_settings({"predictor.threshold": 0.3})
            shown("The same, with scores cut at 0.3", backtest(cut, lives_of(cut, events), folds=5))
        with (
            running_postgres() as postgres,
            postgres.database() as url,
            Store(url, "events") as store,
        ):
            adopt_plant(store, plant)
            for first in range(0, len(events), BATCH):
                assert not ingest(store, events[first : first + BATCH], "benchmark").rejected
            began = time.process_time()
            job, _ = tuned(store, "DRIVE")
            print(f"The policy service, in {time.process_time() - began:.0f} s: {job.outcome}")
    return True


def imported(mapping: str, file: str) -> list[bytes]:
    data = Path(os.environ["FORESPARE_PUBLIC_DATA"], file)
    return list(convert(parse_mapping((EXAMPLES / mapping).read_bytes()), [data]).bodies)


def shown(title: str, result: Backtest) -> Backtest:
    print(title)
    for each in result.rules:
        above = "" if each.above_perfect is None else f", M {each.above_perfect:.1%}"
        print(
            f"  {each.name:18} {each.inspections:6,} inspections, {each.predictive:4,} in time, "
            f"{each.reactive:3} failed, {each.cost_per_life.mean:6.1f} a life, "
            f"{each.cost_per_machine_year:,.1f} a machine-year with parts{above}"
        )
    if risk := result.risk:
        print(f"  Failures predicted {risk.predicted_failures}, came {risk.failures}")
        print("  " + ", ".join(f"{b.predicted:.2%} → {b.observed:.2%}" for b in risk.bands))
    for note in result.notes:
        print(f"  {note}")
    sys.stdout.flush()
    return result


if __name__ == "__main__":
    raise_gc_thresholds()
    studies: dict[str, Callable[[], bool]] = {"cost": cost, "engines": engines, "drives": drives}
    met = [studies[name]() for name in sys.argv[1:] or ["cost"]]
    sys.exit(not all(met))
