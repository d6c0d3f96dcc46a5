"""The best replacement age against relife, on the two reference cases."""

import timeit
from pathlib import Path

from benchmarks.peers import peer_python, run_peer
from forespare.models.replacement.age import ReplacementCosts, best_age
from forespare.plant.lifetime import Lifetime, Mode

PEER = "relife==3.0.0"
REPEATS = 50
CASES = [(2.5, 1000, 1, 5), (1.40526, 21.873, 317, 4232.5)]
PEER_SCRIPT = """
import json, sys, timeit
from relife.lifetime_models import Weibull
from relife.policies import AgeReplacementPolicy

shape, scale, preventive, failure, repeats = map(float, sys.argv[1:])

def solve():
    policy = AgeReplacementPolicy(Weibull(shape, 1 / scale))
    return policy.compute_optimal_ar(cf=failure, cp=preventive).item()

age = solve()
print(json.dumps({"seconds": min(timeit.repeat(solve, number=1, repeat=int(repeats))), "age": age}))
"""


def compare(python: Path, shape: float, scale: float, preventive: float, failure: float) -> None:
    """Both sides go from four numbers to the age; best of the repeats."""

    def solve() -> float | None:
        lifetime = Lifetime(modes=(Mode(family="weibull", shape=shape, scale=scale),))
        return best_age(lifetime, ReplacementCosts(preventive, failure)).age

    peer = run_peer(python, PEER_SCRIPT, shape, scale, preventive, failure, REPEATS)
    seconds = min(timeit.repeat(solve, number=1, repeat=REPEATS))
    print(
        f"Weibull({shape}, {scale}): age {solve():.4f} in {1e3 * seconds:.2f} ms, "
        f"{PEER} {peer['age']:.4f} in {1e3 * peer['seconds']:.1f} ms: "
        f"{peer['seconds'] / seconds:.1f} times its speed (target: 10)"
    )


if __name__ == "__main__":
    for case in CASES:
        compare(peer_python(PEER), *case)
