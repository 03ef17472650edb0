"""A short cut to the core solver, for millions of small and easy problems.

Nearly every window of a bootstrap resample is maximised by one or two plain Newton
steps. They are taken here, with the linear algebra written across the batch. A problem
on which plain steps go wrong is handed to the core solver.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.newton import Objective, maximize
from ..core.types import Array, Rows

_PLAIN_STEPS = 40
_SINGULAR = 1e-11
# The gradient that may be left in a direction with no curvature.
_SLACK = 1e-9
# Near a maximum the steps shrink. Along a ridge that rises for ever they do not.
_LONG_STEP = 0.3
_TAME = 15.0


class Summit(NamedTuple):
    """Where each climb ended."""

    theta: Array  # (b, k)
    value: Array  # (b,): the least upper bound, even if no finite theta attains it
    irregular: Array  # (b,): the maximum is at infinity, on an edge, or not unique


def eliminate(information: Array, right: Array) -> tuple[Array, Array]:
    """Solve b symmetric systems (b, k, k) for right-hand sides (b, k, r).

    A coordinate that depends on the earlier ones gets zero, and marks its system as
    singular. A system with a negative eigenvalue gives NaN.
    """
    b, k, r = right.shape
    table = np.empty((k + r, k, b))  # column by column, with the batch last
    table[:k], table[k:] = information.T, right.T
    pivots = table.diagonal().T  # a view, which follows the elimination
    floor = _SINGULAR * np.abs(pivots)
    for j, pivot in enumerate(pivots):
        rest = table[j + 1 :]
        row = rest[:, j] / np.where(pivot > floor[j], pivot, np.inf)
        rest -= row[:, None] * table[j]
        rest[:, j] = row
    solution, singular = table[k:].T, ~np.logical_and.reduce(pivots > floor)
    if np.count_nonzero(singular):
        solution[~(pivots >= -1e3 * floor).all(axis=0)] = np.nan
    return solution, singular


def join(objectives: Sequence[Objective], sizes: Sequence[int]) -> Objective:
    """One batch of problems made of several, which have the given sizes."""
    if len(objectives) == 1:
        return objectives[0]
    starts = [0, *accumulate(sizes)]
    problems = np.arange(starts[-1])

    def joined(theta: Array, rows: Rows) -> tuple[Array, Array, Array]:
        wanted, parts = problems[rows], []
        for j, (low, high) in enumerate(pairwise(wanted.searchsorted(starts).tolist())):
            if high - low == sizes[j]:
                parts.append(objectives[j](theta[low:high], slice(None)))
            elif high > low:
                local = wanted[low:high] - starts[j]
                parts.append(objectives[j](theta[low:high], local))
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    return joined


def caution(x: Array) -> float:
    """The factor by which wild regressors, in working units, tighten a tolerance.

    A wild row makes the steps short, and their gains small, long before the top.
    """
    return float(_TAME / max(np.abs(x).max(), _TAME)) ** 2


def climb(
    objective: Objective, start: Array, tolerance: Array | float, /, **limits: Any
) -> Summit:
    """Maximise a batch of log-likelihoods, each to within its ``tolerance``.

    ``objective`` is as for `exptilt.core.newton.maximize`, and must be finite at zero.
    ``limits`` are passed to the core solver.
    """
    theta, value, irregular = plain_steps(objective, start, tolerance, _PLAIN_STEPS)
    if (hard := np.flatnonzero(np.isnan(value))).size:
        theta[hard], value[hard], irregular[hard] = climb_carefully(
            lambda theta, rows: objective(theta, hard[rows]),
            np.zeros_like(start[hard]),
            **limits,
        )
    return Summit(theta, value, irregular)


def plain_steps(
    objective: Objective,
    start: Array,
    tolerance: Array | float,
    most: int,
    *,
    pooled: bool = False,
) -> Summit:
    """Take up to ``most`` full Newton steps; the value is NaN where they go wrong.

    A Newton step s from gradient g promises a gain of g's / 2, and that promise is
    wrong by less than g's |s|. Once this is below the tolerance the gain is taken on
    trust, which saves evaluating the likelihood again. If the tolerances are
    ``pooled``, the errors need only be within them on average.
    """
    theta, rows = start.copy(), np.arange(len(start))
    value, irregular = np.full(len(rows), np.nan), np.zeros(len(rows), dtype=bool)
    allowed, previous = tolerance + np.zeros(len(rows)), np.array(-np.inf)
    with np.errstate(all="ignore"):
        for _ in range(most):
            active = rows if len(rows) < len(theta) else slice(None)
            height, gradient, hessian = objective(theta[active], active)
            solution, singular = eliminate(-hessian, gradient[:, :, None])
            step = solution[:, :, 0]
            theta[active] += step
            decrement, length = np.vecdot(gradient, step), np.abs(step).max(axis=1)
            going = (height > previous) & np.isfinite(decrement)
            if np.count_nonzero(singular):
                # A row fitted very badly has no curvature left, but it still pulls.
                pull = np.abs(gradient + np.matvec(hessian, step)).max(axis=1)
                going &= ~singular | (pull <= _SLACK)
            # A long step is given more time to show whether it is one of a series.
            long, error = length > _LONG_STEP, decrement * length
            error, limit = np.where(long, 100 * error, error), allowed[active]
            on_average = pooled and (error / limit).mean() <= 1
            done = going & (on_average | (error <= limit))
            if np.count_nonzero(done):
                ended = rows[done]
                value[ended] = (height + decrement / 2)[done]
                irregular[ended] = (singular | long)[done]
                going &= ~done
            rows, previous = rows[going], height[going]
            if not rows.size:
                break
    return Summit(theta, value, irregular)


def climb_carefully(objective: Objective, start: Array, **limits: Any) -> Summit:
    """The same by the core solver alone; the value is NaN where that fails."""
    found = maximize(objective, start, **limits)
    with np.errstate(all="ignore"):
        singular = eliminate(-found.hessian, found.theta[:, :, None])[1]
    value = np.where(found.converged, found.value, np.nan)
    return Summit(found.theta, value, singular | found.unbounded | ~found.converged)
