"""200,000 simulated events through Kafka, under 1,000 faults, checked against `replay`.

Two workers, the relay, a policy worker, the MQTT bridge, PostgreSQL (fsync on) and both brokers are
real processes; the ERPs are two SAP stand-ins, of which one is read back while its staff work.

Some events are mistakes and their voids, and a simulated planner's approvals race with those.
Faults come in five lanes, which overlap. Each comes only after events have been stored since its
lane's last one, with a new burst on its way. The harness is in tests/faults. A run that fails keeps
its folder.
"""

import argparse
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

from tests.faults.blows import FAULTS, drawn_faults
from tests.faults.checks import CHECKS, breaches
from tests.faults.evidence import was_approved
from tests.faults.run import Blow, Run, fault_run
from tests.faults.synced_erp import SYNCED
from tests.support.broker import running_broker
from tests.support.workers import SESSION_SECONDS, own_topics

_LINES_SHOWN = 5


def print_blow(blow: Blow) -> None:
    print(
        f"{blow.began:7.1f} to {blow.ended:6.1f} s {blow.stored:>9,} stored   {blow.fault}",
        flush=True,
    )


def print_counts(run: Run) -> None:
    expected, observed = run.expected, run.observed
    struck = Counter(blow.fault for blow in run.blows)
    overlapping = sum(
        any(
            one.began < other.ended and other.began < one.ended
            for other in run.blows
            if other is not one
        )
        for one in run.blows
    )
    print(f"\n{len(run.blows):,} faults, of which {overlapping:,} overlapped another:")
    for fault in FAULTS:
        print(f"{struck[fault.name]:>5}  {fault.name}")
    approved = [each for each in observed.decisions if was_approved(each)]
    due = sum(each.status == "approved" for each in approved)
    expired = sum(each.status == "expired" for each in approved)
    surplus = sum(
        each.why.get("problem") == "surplus_order" and each.status == "open"
        for each in observed.decisions
    )
    exact = sum(each.part not in expected.raced for each in observed.decisions)
    messages = len({each["id"] for each in observed.published})
    jobs = Counter(job.status for job in observed.jobs)
    print(
        f"\n{len(expected.events):,} events of {len(expected.positions)} parts, with "
        f"{expected.repeats:,} repeats and {len(expected.rejected):,} poison messages on top\n"
        f"{len(expected.predictions):,} predictions over MQTT\n"
        f"{len(expected.erp_documents):,} goods movements read back, and "
        f"{len(run.rig.synced.requisitions):,} requisitions sent, for {len(SYNCED)} parts\n"
        f"{len(observed.decisions):,} decisions; {messages:,} messages published, and "
        f"{len(observed.published) - messages:,} repeats of them\n"
        f"{len(approved):,} approved suggestions, {due:,} of them still due an order; "
        f"{len(observed.requisitions):,} ERP documents\n"
        f"{expected.voids:,} voids; {expired:,} approved suggestions expired unsent; "
        f"{surplus:,} needless orders are named\n"
        f"{len(expected.approved):,} approvals, and {len(expected.too_late):,} too late\n"
        f"{len(expected.raced)} parts were raced on; the others have {exact:,} decisions\n"
        f"{len(observed.requested_jobs)} jobs: {jobs['done']} done, {jobs['failed']} given up, "
        f"{sum(job.attempts > 1 for job in observed.jobs)} tried more than once\n"
    )


def print_verdict(run: Run) -> bool:
    found = breaches(run.expected, run.observed)
    for name in (check.__name__ for check in CHECKS):
        lines = found.get(name, [])
        print(f"{name.replace('_', ' '):<40}{f'BROKEN {len(lines):,} times' if lines else 'holds'}")
        for line in lines[:_LINES_SHOWN]:
            print(f"    {line:.1000}")
    if run.stall:
        print(f"CUT SHORT: {run.stall}")
    return not (found or run.stall)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--events", type=int, default=200_000)
    parser.add_argument("--faults", type=int, default=1_000)
    parser.add_argument(
        "--session-seconds",
        type=int,
        default=3,
        help=f"A dead worker's share waits so long. Apache Kafka needs {SESSION_SECONDS}.",
    )
    options = parser.parse_args()
    if options.faults < 1 or options.events < 100 * options.faults:
        parser.error("give at least one fault, and at least 100 events for each")
    faults = drawn_faults(options.faults, random.Random(options.seed))
    folder, start = Path(tempfile.mkdtemp(prefix="faults-")), time.monotonic()
    with running_broker() as broker:
        kafka = replace(own_topics(broker), session_seconds=options.session_seconds)
        with fault_run(kafka, folder, options.events, faults, options.seed, print_blow) as run:
            print_counts(run)
            holds = print_verdict(run)
    print(f"Seed {options.seed} took {time.monotonic() - start:,.0f} s.")
    if holds:
        shutil.rmtree(folder)
    else:
        print(f"The logs and the database are in {folder}.")
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
