"""A binary heap of jobs by (score, job) in two arrays; several times faster than numba's heapq."""

from numba import njit

from forespare.models.arrays import Floats, Integers


@njit(inline="always")  # type: ignore[untyped-decorator]
def _before(score: float, job: int, other_score: float, other_job: int) -> bool:
    return (score < other_score) | ((score == other_score) & (job < other_job))


@njit  # type: ignore[untyped-decorator]
def push(scores: Floats, jobs: Integers, size: int, score: float, job: int) -> int:
    """Add a job and give the new size."""
    at = size
    while at > 0:
        parent = (at - 1) >> 1
        if not _before(score, job, scores[parent], jobs[parent]):
            break
        scores[at], jobs[at] = scores[parent], jobs[parent]
        at = parent
    scores[at], jobs[at] = score, job
    return size + 1


@njit  # type: ignore[untyped-decorator]
def drop_first(scores: Floats, jobs: Integers, size: int) -> int:
    """Remove the job at index 0 and give the new size."""
    size -= 1
    score, job = scores[size], jobs[size]
    at, child = 0, 1
    while child < size:
        child += _before(scores[child + 1], jobs[child + 1], scores[child], jobs[child])
        if not _before(scores[child], jobs[child], score, job):
            break
        scores[at], jobs[at] = scores[child], jobs[child]
        at, child = child, 2 * child + 1
    scores[at], jobs[at] = score, job
    return size
