"""The wall clock's reviews, in the background of `serve` and of each Kafka worker."""

from collections.abc import Iterator
from contextlib import contextmanager

from forespare.runtime.background import repeating
from forespare.store import Store
from forespare.store.clock import hold_reviews, run_due_ticks

_HEAD_START = 10.0


@contextmanager
def review_clock(store: Store) -> Iterator[None]:
    """Run the reviews as they fall due. On the event clock, do nothing."""
    interrupted = False

    def step() -> float:
        nonlocal interrupted
        if interrupted:  # events have queued up during the outage; let them in first
            hold_reviews(store, _HEAD_START)
        interrupted = True
        ticked = run_due_ticks(store)
        interrupted = False
        return 0.0 if ticked else 0.5

    if store.clock == "wall":
        with repeating("The review clock", step):
            yield
    else:
        yield
