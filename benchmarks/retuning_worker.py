"""Re-tunes every part of a plant from its log, for `retuning` and under any version of Forespare.

It is given a folder with plant.toml and events.jsonl. For each part named on standard input, it
prints the job's processor time and the proposed settings.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

from forespare import load_plant
from forespare.plant.tuning import TuningSettings
from forespare.store import proposals, tuning_jobs
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from forespare_policy.worker import run_next, session_of

try:
    from forespare_cli.options.database import DatabaseChoice
except ImportError:  # where 0.1.0 has it
    from forespare_cli.connecting import DatabaseChoice  # type: ignore[import-not-found,no-redef]


def serve(folder: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as data,
        DatabaseChoice(Path(data), durable=False).store("events") as store,
        session_of(store) as session,
    ):
        adopt_plant(store, load_plant(folder / "plant.toml"))
        events = (folder / "events.jsonl").read_bytes().splitlines()
        for start in range(0, len(events), 5000):
            ingest(store, events[start : start + 5000], "trace")
        for seed, line in enumerate(sys.stdin):
            with store.transaction() as connection:
                tuning_jobs.request_job(connection, line.strip(), by="benchmark", seed=seed)
            started = time.process_time()
            job = run_next(store, session, TuningSettings())
            seconds, settings = time.process_time() - started, {}
            if job is None or job.status != "done":
                raise RuntimeError(job and job.outcome)
            if job.proposal:
                with store.transaction() as connection:
                    changes = proposals.get_proposal(connection, job.proposal).changes
                settings = {each.key: each.new for each in changes}
            print(json.dumps({"seconds": seconds, "settings": settings}), flush=True)


if sys.argv[1:2] == ["serve"]:
    serve(Path(sys.argv[2]))
