"""A simulated plant's database, kept from each release for later migrations to open.

`python -m tests.support.stored_database` writes this version's dump and the migrations' checksums.
Run it before a release. The dump of a released version is never written again.
"""

import gzip
import subprocess
import tempfile
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

import psycopg

import forespare_relay.service
from forespare import load_plant
from forespare.decisions.proposals import Evidence, Proposed, Saving, SettingChange
from forespare.events.types import Answer, JobMark
from forespare.store import deliveries, proposals, rejected, streaming, tuning_jobs
from forespare.store.answers import answer, mark_job
from forespare.store.embedded.account import installed_binaries
from forespare.store.engine.migrations import migrations
from forespare.store.ingest import ingest
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.upkeep import retention
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import at, counted, event, eventually, issued, stored, write_plant
from tests.support.postgres import running_postgres
from tests.support.upkeep import rows

FOLDER = Path(__file__).parents[1] / "upkeep" / "stored"
CHECKSUMS = FOLDER / "migrations.sha256"
CURRENT = FOLDER / f"{version('forespare')}.sql.gz"
AWKWARD = 'Ø tab\t, line\n, \\N, \\. and "quotes" 🔧'
PLANT = f"""{EVERY_RULE}
[parts.00042]
ordering = {{ rule = "base_stock", base_stock = 2 }}
spares = {{ demand_per_year = 18, emergency_cost = 2500 }}

[relay.folder.buyers]
path = "orders"
parts = ["BELT", "00042"]

[relay.folder.archive]
path = "missing"
content = "decisions"
kinds = ["retire", "rejected"]
"""


def checksums():
    return {
        f"{number:04}": sha256(script.encode()).hexdigest()
        for number, script in migrations().items()
    }


def load(url, dump=CURRENT):
    with psycopg.connect(url) as connection:
        connection.execute(gzip.decompress(dump.read_bytes()))


def _fill(store, plant_file):
    with store.transaction() as connection:
        streaming.start_publishing(connection)
        streaming.write_lag(connection, "forespare.events", {0: 3})
    ingest(store, muddled_history(seed=3, length=500), "test")
    _answer_suggestions(store)
    ingest(store, [b"\xff\x00 not JSON", issued(41, 1, part="UNKNOWN")], "test")
    with store.transaction() as connection:
        rejected.settle(connection, [1], "dismissed", "planner")
    [(first,), (second,)] = rows(store, "SELECT id FROM jobs ORDER BY id LIMIT 2")
    mark_job(store, JobMark(job=first, action="pin", by="lead"))
    mark_job(store, JobMark(job=second, action="hold", by="lead", note=AWKWARD))
    _deliver(store, plant_file)
    _propose(store)
    retention.prune(store, retention.parse_keep("7 days"))


def _answer_suggestions(store):
    tool = {"part": "PUNCH", "machine": "M9"}
    ingest(
        store,
        [
            event("part.installed", at(41, 1), **tool),
            event("usage.counted", at(41, 2), units=2, **tool),
            event("part.inspected", at(41, 3), result="defective", **tool),
            counted(41, 2, part="00042"),
            issued(41, 30, part="DIE"),
            issued(41, 9, part="PUMP"),
            issued(44, 30, part="DIE"),
            issued(47, 1, part="DIE"),
        ],
        "test",
    )
    for minute, action in enumerate(("acknowledge", "approve", "dismiss", "change"), 60):
        [made] = ingest(store, [issued(41, 1, minute, part="00042")], "test").decisions
        more = {"quantity": 3} if action == "change" else {"note": AWKWARD}
        answer(store, Answer(decision=made.id, action=action, by="planner", **more))
    for (unrouted,) in rows(
        store, "SELECT id FROM decisions WHERE (part, kind, status) = ('DIE', 'reorder', 'open')"
    ):
        answer(store, Answer(decision=unrouted, action="approve", by="planner"))


def _deliver(store, plant_file):
    (plant_file.parent / "orders").mkdir()
    waiting = "SELECT FROM outbox WHERE NOT routed UNION ALL SELECT FROM deliveries "
    waiting += "WHERE is_order AND status = 'pending'"
    with forespare_relay.service.running(store, PlantWatcher(store, load_plant(plant_file))):
        eventually(lambda: not rows(store, waiting))
    with store.transaction() as connection:
        connection.execute(
            "UPDATE deliveries SET status = 'failed', finished = now(), error = 'Given up.' "
            "WHERE id = (SELECT min(id) FROM deliveries WHERE status = 'pending')"
        )
        [unrouted, *_] = deliveries.list_deliveries(connection, statuses=["unrouted"]).items
        deliveries.discard_delivery(connection, unrouted.id, "buyer")


def _propose(store):
    def file(part, kind, key, old, new):
        [(current,)] = rows(store, "SELECT policy_version FROM parts WHERE part = %s", part)
        change = SettingChange(
            part=part, key=key, old=old, new=new, old_text=str(old), new_text=str(new)
        )
        proposed = Proposed(
            scope="group" if kind == "shop" else "part",
            name="default" if kind == "shop" else part,
            kind=kind,
            sentence=f"Set {key} to {new}.",
            changes=(change,),
            saving=Saving.between(100, 50, 160, of=1000, currency="EUR", per="a year"),
            evidence=Evidence(events=100, notes=("Made up for the stored database.",)),
            versions={part: current},
        )
        with store.transaction() as connection:
            return proposals.file_proposal(connection, proposed)

    file("DIE", "inspection", "inspection.threshold", 0.4, 0.6)
    applied = file("DIE", "inspection", "inspection.threshold", 0.4, 0.5)
    proposals.approve(store, applied, by="planner")
    undone = file("00042", "slow_mover", "ordering.base_stock", 2, 3)
    proposals.approve(store, undone, by="planner")
    proposals.roll_back(store, undone, by="planner")
    proposals.reject(store, file("PUNCH", "tool", "tool.salvage", 10, 12), by="planner")
    file("BELT", "age", "inspection.inspect_after", "4 shifts", "5 shifts")
    file("PUMP", "shop", "repair.turnaround_stock", 6, 5)
    with store.transaction() as connection:
        proposals.supersede(connection, "part", "BELT", "A later job saw more.")
        job = tuning_jobs.request_job(connection, "DIE", by="planner")
        tuning_jobs.finish(connection, job, "Proposed a change.", proposal=applied)
        tuning_jobs.request_job(connection, "BLADE", by="planner")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        running_postgres() as server,
        server.database() as url,
    ):
        plant_file = write_plant(Path(folder), PLANT)
        with stored(url, plant_file) as store:
            _fill(store, plant_file)
        options = ("--rows-per-insert=500", "--no-owner", "--no-privileges")
        command = [installed_binaries() / "pg_dump", f"--dbname={url}", *options]
        lines = subprocess.check_output(command, text=True).replace(folder, "/plant").split("\n")
    # Only psql knows the commands with which newer versions of pg_dump open and close a dump.
    script = "\n".join(each for each in lines if not each.startswith(("\\restr", "\\unrestr")))
    CURRENT.write_bytes(gzip.compress(script.encode(), mtime=0))
    CHECKSUMS.write_text("".join(f"{number} {each}\n" for number, each in checksums().items()))
    print(f"Wrote {CURRENT.name} ({CURRENT.stat().st_size:,} bytes) and {CHECKSUMS.name}.")


if __name__ == "__main__":
    main()
