"""The household solved as a careful economist would write it in NumPy and in Numba.

Both take the leaves of a batch of `Params` as NumPy arrays, run the same exact mask rule as the
library, and return consumption, labor and wealth. Neither checks its inputs.
"""

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Paths = tuple[Array, Array, Array]


def numba_solve(*leaves: Array) -> Paths:
    """One fused loop a household, on every core, with fast math."""
    households, periods = leaves[0].shape
    # NumPy asks for huge pages and Numba's allocator does not, so allocate out here.
    out = tuple(np.empty((households, periods + extra)) for extra in (0, 0, 1))
    _numba_loop(*leaves, *out)
    return out


@numba.njit(parallel=True, fastmath=True, error_model="numpy")
def _numba_loop(A, B, D, E, F, beta, q, lbar, alpha, gamma, k1, c, l, k):  # noqa: ANN001, ANN202
    households, periods = A.shape
    for n in numba.prange(households):
        X, Z, p = c[n], l[n], k[n]  # the outputs double as scratch space
        value, resources, spending = 1.0, k1[n], 0.0
        for s in range(periods):
            present = 1 / B[n, s]  # keeps the slow division out of the running product
            p[s] = value * present
            value *= A[n, s] * present
            weight, useful = beta[n, s] / p[s], 1 - q[n, s]
            X[s] = np.exp(gamma[n] * np.log(weight * useful / E[n, s])) / useful
            Z[s] = np.exp(gamma[n] * np.log(alpha[n] * weight / D[n, s])) if D[n, s] > 0 else 0.0
            resources += p[s] * F[n, s]
            spending += p[s] * E[n, s] * X[s]
        x = 0.0
        while True:
            earnings = leisure = 0.0
            for s in range(periods):
                wage = p[s] * D[n, s] if x * Z[s] < lbar[n, s] else 0.0
                earnings += wage * lbar[n, s]
                leisure += wage * Z[s]
            new = (resources + earnings) / (spending + leisure)
            if new <= x:
                break
            x = new
        k[n, periods] = 0.0
        for s in range(periods):
            c[n, s] = x * X[s]
            l[n, s] = max(lbar[n, s] - x * Z[s], 0.0) if D[n, s] > 0 else 0.0
        owed = 0.0
        for s in range(periods - 1, -1, -1):
            owed += p[s] * (E[n, s] * c[n, s] - D[n, s] * l[n, s] - F[n, s])
            k[n, s] = owed / (p[s] * B[n, s])


def numpy_solve(*leaves: Array, block: int) -> Paths:
    """Whole-array operations, on `block` households at a time."""
    households, periods = leaves[0].shape
    out = tuple(np.empty((households, periods + extra)) for extra in (0, 0, 1))
    for first in range(0, households, block):
        rows = slice(first, first + block)
        _numpy_block(*(x[rows] for x in (*leaves, *out)))
    return out


def _numpy_block(A, B, D, E, F, beta, q, lbar, alpha, gamma, k1, c, l, k):  # noqa: ANN001, ANN202
    alpha, gamma, useful = alpha[:, None], gamma[:, None], 1 - q
    p = np.cumprod(A / B, axis=1) / A
    weight, working = beta / p, D > 0
    X = (weight * useful / E) ** gamma / useful
    Z = (alpha * weight / np.where(working, D, 1)) ** gamma
    resources, spending, wages = k1 + np.vecdot(p, F), np.vecdot(p * E, X), p * D
    while True:
        wage = wages * working
        x = ((resources + np.vecdot(wage, lbar)) / (spending + np.vecdot(wage, Z)))[:, None]
        labor = lbar - x * Z
        still = working & (labor > 0)
        if np.array_equal(still, working):
            break
        working = still
    np.multiply(x, X, out=c)
    np.multiply(labor, working, out=l)
    owed = np.cumsum((p * (E * c - D * l - F))[:, ::-1], axis=1)[:, ::-1]
    np.divide(owed, p * B, out=k[:, :-1])
    k[:, -1] = 0
