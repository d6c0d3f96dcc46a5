"""Taking in the report's proposals, at the start and whenever the report is made again."""

import logging
from datetime import UTC, datetime
from hashlib import file_digest
from pathlib import Path

from forespare.errors import InputError
from forespare.plant import Plant
from forespare.store import Store, reported_proposals, tuning_schedule

log = logging.getLogger(__name__)


class ReportInbox:
    """Files each edition of the plant's proposals file once, whichever process sees it first."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._seen: object = None

    def step(self, plant: Plant) -> bool:
        """Gives False if it must wait for its turn, and the schedule with it."""
        if plant.report is None:
            return True
        path = plant.sources[0].parent / plant.report.proposals
        stamp: object = path
        try:
            status = path.stat()
            stamp = (path, status.st_mtime_ns, status.st_size)
            if stamp != self._seen and not self._file(path):
                return False
        except (InputError, OSError) as error:
            if stamp != self._seen:
                log.warning("The report's proposals are not filed. %s", error)
        self._seen = stamp
        return True

    def _file(self, path: Path) -> bool:
        from forespare.assessment.files import read_proposals

        with path.open("rb") as file:
            digest = file_digest(file, "sha256").hexdigest()
        with self._store.transaction() as connection:
            if not tuning_schedule.take_turn(connection):
                return False
            if not reported_proposals.is_filed(connection, digest):
                now = datetime.now(UTC) if self._store.clock == "wall" else None
                reported = read_proposals(path).proposals
                filed = reported_proposals.file_all(connection, digest, reported, now)
                log.info("The report's proposals wait for a planner", extra={"count": len(filed)})
        return True
