"""The Weibull fit for failures at known ages, which needs no general optimiser.

With d failures and A(k) = Σ count·(time^k - entry^k), the best scale for shape k is (A/d)^(1/k).
What remains, d·ln k + (k-1)·Σ ln(failure ages) - d·ln(A/d) - d, is concave in k.
"""

import math

import numpy as np

from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.optimizer import NO_MAXIMUM, Maximum

_SHAPES = (0.01, 1e6)


def weibull_maximum(lives: Lives) -> Maximum:
    seen = (lives.time > lives.entry) & (lives.count > 0)
    time, count = lives.time[seen], lives.count[seen]
    # Ages relative to the oldest cannot overflow, whatever the shape.
    log_oldest = math.log(time.max())
    logs, weights = np.log(time) - log_oldest, count
    failed = count * lives.failed[seen]
    failures = float(failed.sum())
    mean_log = float((failed * logs).sum()) / failures
    if (late := seen & (lives.entry > 0)).any():
        logs = np.concatenate((logs, np.log(lives.entry[late]) - log_oldest))
        weights = np.concatenate((weights, -lives.count[late]))

    shape, (low, high) = 1.5, _SHAPES
    powers = np.empty_like(logs)
    for _ in range(100):
        np.exp(np.multiply(logs, shape, out=powers), out=powers)
        total = float(np.multiply(powers, weights, out=powers).sum())
        if total <= 0:
            break
        first = float(np.multiply(powers, logs, out=powers).sum()) / total
        second = float(np.multiply(powers, logs, out=powers).sum()) / total
        slope, bend = 1 / shape + mean_log - first, 1 / shape**2 + second - first**2
        if abs(slope) < 1e-9 * shape * bend:
            log_scale = math.log(total / failures) / shape
            value = math.log(shape) + (shape - 1) * mean_log - shape * log_scale - 1 - log_oldest
            lean, variance = first - log_scale, 1 / (failures * bend * shape**2)
            scale_variance = 1 / (failures * shape**2) + lean**2 * variance
            return Maximum(
                np.array([math.log(shape), log_scale + log_oldest]),
                failures * value,
                np.array([[variance, lean * variance], [lean * variance, scale_variance]]),
            )
        low, high = (shape, high) if slope > 0 else (low, shape)
        newton = shape + slope / bend if bend > 0 else high
        shape = newton if low < newton < high else math.sqrt(low * high)
    raise NoFitError(NO_MAXIMUM)
