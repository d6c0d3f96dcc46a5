"""A simulated planner, whose approvals race with the voids."""

import random
import threading
from contextlib import suppress

from forespare.errors import ConflictError, UnavailableError
from forespare.events.types import Answer
from forespare.store.answers import answer
from tests.faults.synced_erp import SYNCED
from tests.faults.traffic import SLIPS

_OPEN = f"""
    SELECT id FROM decisions WHERE status = 'open' AND kind = 'reorder'
    AND part IN {(*SLIPS, *SYNCED)}
"""
_LONGEST_THOUGHT = 0.3


class Planner(threading.Thread):
    """Approves from a list that was read a moment ago, until the block ends."""

    def __init__(self, rig, seed):
        super().__init__(daemon=True)
        self.approved = set()
        """The suggestions whose approval was acknowledged."""
        self.too_late = set()
        self._rig, self._chance, self._leaving = rig, random.Random(seed), threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self._leaving.set()
        self.join()

    def run(self):
        try:
            while not self._leaving.is_set():
                with suppress(UnavailableError):
                    self._go_through_the_list()
            self._go_through_the_list()  # so that none is left, however slow the machine
        except Exception as error:
            self._rig.crashes.append(f"the planner: {error!r}")

    def _go_through_the_list(self):
        listed = self._rig.rows(_OPEN)
        self._leaving.wait(self._chance.uniform(0.05, _LONGEST_THOUGHT))
        for (suggestion,) in listed:
            try:
                answer(self._rig.store, Answer(decision=suggestion, action="approve", by="planner"))
            except ConflictError:
                self.too_late.add(suggestion)
            else:
                self.approved.add(suggestion)
