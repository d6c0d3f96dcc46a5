"""A re-tuning job's processor time and its proposals, against those of the first release.

Both versions read the same simulated logs, a year of GPE each, and take turns. Half of the parts
are as the plant file says, and half have another classifier or lifetime. Each proposal is then
priced under the truth, on runs that no job has seen. The release comes from git.
"""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from io import BytesIO
from pathlib import Path
from statistics import fmean
from typing import Any

from forespare import load_plant
from forespare.models.search.optimize import choose
from forespare.models.search.space import SearchOptions
from forespare.models.simulation.runs import simulate
from forespare.models.simulation.scenario import Conditions
from forespare.models.simulation.trace import trace
from forespare.plant import Policy, toml_text

ROOT = Path(__file__).parents[1]
PLANT = ROOT / "tests" / "cases" / "electrodes.toml"
RELEASE = "d87b57c"
TARGET = 1 / 3
SCORING_RUNS, SCORING_SEED = 8000, 1000


def lasting(defect: float, wear: float) -> dict[str, object]:
    modes = [
        {"name": "defect", "share": 0.49, "family": "weibull", "shape": 1.211, "scale": defect},
        {"name": "wear", "share": 0.51, "family": "weibull", "shape": 4.257, "scale": wear},
    ]
    return {"lifetime.modes": modes}


WRONG: list[Mapping[str, object]] = [
    {"predictor.recall": 0.6, "predictor.fallout": 0.08},
    {"predictor.recall": 0.7, "predictor.fallout": 0.12},
    {"predictor.recall": 0.95, "predictor.fallout": 0.35},
    {"predictor.recall": 0.92, "predictor.fallout": 0.2},
    lasting(55, 200),
    lasting(70, 250),
    {"lead_time": "160 shifts"},
    {"lead_time": "60 shifts"},
]
TRUTHS = {f"WRONG-{number}": truth for number, truth in enumerate(WRONG)}
TRUTHS |= {f"RIGHT-{number}": {} for number in range(len(WRONG))}


def write_logs(folder: Path) -> Policy:
    """Write copies of GPE at its best settings, and their logs. Gives what the file says."""
    gpe = load_plant(PLANT).policy("GPE")
    stated = gpe.with_settings(choose(gpe, "window", SearchOptions(), seed=1).settings)
    keys = stated.part.model_dump(mode="json", exclude_defaults=True)
    part = "".join(f"{key} = {toml_text.value(value)}\n" for key, value in keys.items())
    site = PLANT.read_text().partition("[parts.")[0]
    (folder / "plant.toml").write_text(site + "".join(f"[parts.{name}]\n{part}" for name in TRUTHS))
    events = []
    for seed, (name, truth) in enumerate(TRUTHS.items()):
        policy = stated.model_copy(update={"name": name})
        events += trace(policy, seed, Conditions(1, policy.with_settings(truth)), f"/{name}").events
    (folder / "events.jsonl").write_bytes(b"\n".join(events))
    return stated


def unpack_release(folder: Path) -> Path:
    command = ["git", "-C", str(ROOT), "archive", RELEASE, "shared", "services"]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    return folder / "release"


@contextmanager
def worker(tree: Path, folder: Path) -> Iterator["subprocess.Popen[str]"]:
    script = Path(__file__).with_name("retuning_worker.py")
    path = os.pathsep.join(str(tree / each) for each in ("shared", "services"))
    with subprocess.Popen(
        [sys.executable, "-P", str(script), "serve", str(folder)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    ) as process:
        yield process


def job(process: "subprocess.Popen[str]", part: str) -> dict[str, Any]:
    assert process.stdin
    assert process.stdout
    print(part, file=process.stdin, flush=True)
    return dict(json.loads(process.stdout.readline()))


def true_cost(stated: Policy, part: str, settings: Mapping[str, object]) -> float:
    conditions = Conditions(truth=stated.with_settings(TRUTHS[part]))
    result = simulate(stated.with_settings(settings), SCORING_RUNS, SCORING_SEED, conditions)
    return result.per_year["total_cost"].mean


def main() -> int:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder = Path(name)
        stated = write_logs(folder)
        trees = (unpack_release(folder), ROOT)
        workers = [stack.enter_context(worker(tree, folder)) for tree in trees]
        for each in workers:  # it compiles the simulator
            job(each, "RIGHT-0")
        jobs = {part: [job(each, part) for each in workers] for part in TRUTHS}
    print(f"{'':14}{'seconds a job':>22}{'proposals':>14}{'true cost a year':>30}")
    ratio = 0.0
    for label, prefix in (("file right", "RIGHT"), ("file wrong", "WRONG"), ("all", "")):
        parts = [part for part in TRUTHS if part.startswith(prefix)]
        sides = [{part: jobs[part][side] for part in parts} for side in range(2)]
        old, new = (fmean(each["seconds"] for each in side.values()) for side in sides)
        made = [sum(bool(each["settings"]) for each in side.values()) for side in sides]
        costs = [
            fmean(true_cost(stated, part, each["settings"]) for part, each in side.items())
            for side in sides
        ]
        ratio = new / old
        print(
            f"{label:14}{f'{old:.2f} -> {new:.2f} ({ratio:.2f})':>22}"
            f"{f'{made[0]} -> {made[1]}':>14}{f'{costs[0]:,.0f} -> {costs[1]:,.0f}':>30}"
        )
    print(f"Each pair is {RELEASE} -> this version. Target for all: {TARGET:.2f} of the time.")
    return int(ratio > TARGET)


if __name__ == "__main__":
    sys.exit(main())
