"""Write the offer of the version that is being released: python -m tests.release.record"""

import gzip
import json
import tempfile
from pathlib import Path

from tests.release import declared, observed
from tests.release.released import OFFER
from tests.support.broker import running_broker
from tests.support.postgres import running_postgres


def main():
    if OFFER.exists():
        raise SystemExit(f"{OFFER} is released. Give the new version a folder of its own.")
    offer = {name: find() for name, find in declared.SUBJECTS.items()}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with running_postgres() as server, server.database() as url:
            offer |= observed.restored_plant(url, folder / "plant")
        with running_broker() as broker:
            offer["stream"] = observed.kafka_commands(broker, folder / "stream")
        for name in observed.FILE_COMMANDS:
            offer[name] = observed.file_commands(name, folder / name)
    for name in offer.keys() - declared.SUBJECTS.keys():
        for facts in offer[name].values():
            facts.discard("null")  # a value that was unknown in this run may be known later
    text = json.dumps(offer, default=sorted, indent=0, sort_keys=True)
    OFFER.write_bytes(gzip.compress(text.encode(), mtime=0))
    print({name: len(facts) for name, facts in offer.items()})


if __name__ == "__main__":
    main()
