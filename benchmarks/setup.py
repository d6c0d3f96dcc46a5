"""Set-up and the first start of simulated plants with three years of goods movements.

Target: at ten times the parts, at most 12 times the processor time and the memory. Each step runs
in a process of its own. The history's time includes the database's.

    python -m benchmarks.setup [PARTS...]
"""

import os
import subprocess
import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import psutil

from forespare.store.embedded import EmbeddedDatabase
from tests.support.erp_dialects import sap_english
from tests.support.erp_plant import LAST_DAY, ErpPlant
from tests.support.setting_up import running

SIZES = (300, 3_000, 30_000)
TARGET = 12
_WRITE = "from benchmarks.setup import write_exports as run; import sys; run(*sys.argv[1:])"
_LOAD = """
import sys
from pathlib import Path
from forespare_cli.lifecycle import checked_plant, watched_store
from forespare_cli.main import raise_gc_thresholds
from forespare_cli.options.database import DatabaseChoice
raise_gc_thresholds()
with watched_store(checked_plant(Path(sys.argv[1])), DatabaseChoice(url=sys.argv[2]), "wall"):
    pass
"""


def write_exports(parts: str, folder: str) -> None:
    """In a process of its own, as a child's peak memory starts from its parent's."""
    plant = ErpPlant(int(parts), days=3 * 365, issues_a_year=3.5)
    for name, content in sap_english(plant, plant.first_day, LAST_DAY).items():
        (Path(folder) / name).write_bytes(content)


def measured(*words: object) -> tuple[float, float]:
    """Run Python, and give its processor seconds and its peak memory in MB."""
    child = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"Failed: {words}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def database_seconds(folder: Path) -> float:
    server = psutil.Process(int(next(folder.rglob("postmaster.pid")).read_text().split()[0]))
    return sum(sum(each.cpu_times()[:4]) for each in (server, *server.children()))


def run(parts: int, folder: Path) -> dict[str, float]:
    (exports := folder / "exports").mkdir()
    measured("-c", _WRITE, parts, exports)
    plant_file = folder / "plant" / "plant.toml"
    setup = measured("-m", "forespare_cli", "setup", exports, "--out", plant_file.parent, "--yes")
    with EmbeddedDatabase(folder / "data") as database:
        before = database_seconds(folder / "data")
        load = measured("-c", _LOAD, plant_file, database.url)
        server = database_seconds(folder / "data") - before
        with running(database.url, plant_file, load=False) as plant:
            [(stored,)] = plant.query("SELECT count(*) FROM events")
    rows, events = (
        len(each.read_bytes().splitlines())
        for each in (exports / "mb51.csv", plant_file.with_name("events.jsonl"))
    )
    figures = {
        "set-up s": setup[0],
        "set-up MB": setup[1],
        "first start s": load[0] + server,
        "first start MB": load[1],
    }
    shown = ", ".join(f"{value:,.1f} {name}" for name, value in figures.items())
    shown += f" (the database took {server:,.1f} s)"
    print(f"{parts:,} parts, {rows - 1:,} movements: {shown}; {events:,} events, {stored:,} stored")
    return figures


def main() -> None:
    results, worst = {}, 0.0
    for parts in [int(each) for each in sys.argv[1:]] or SIZES:
        with tempfile.TemporaryDirectory() as folder:
            results[parts] = run(parts, Path(folder))
    for (few, small), (many, large) in pairwise(results.items()):
        ratios = {name: large[name] / small[name] for name in small}
        print(f"{few:,} to {many:,}:", ", ".join(f"{n} x{r:.1f}" for n, r in ratios.items()))
        worst = max(worst, max(ratios.values()) * 10 * few / many)
    sys.exit(worst > TARGET)


if __name__ == "__main__":
    main()
