"""Centralities that are fixed points on the adjacency matrix, with networkx's direction and scaling."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.sparse import csr_array, linalg

from magdb import progress
from magdb.algorithms import graphs
from magdb.algorithms.kernels import traversal
from magdb.algorithms.matrices import vertex_adjacency
from magdb.errors import InputError
from magdb.model.arrays import Floats
from magdb.model.core import Core
from magdb.model.numbering import Keep

_ITERATIONS = 5_000
_SETTLED = 1e-12  # relative change in one iteration
_CLOSE_ENOUGH = 1e-7  # the same, accepted at the last iteration


def spectral(core: Core, measure: str, keep: Keep, weighted: bool, alpha: float | None) -> pl.DataFrame:
    classes = core.classes(keep)
    matrix = vertex_adjacency(core, weighted).astype(np.float64)
    if not len(core.ids):
        values = np.empty(0)
    elif measure == "pagerank":
        values = _pagerank(matrix, 0.85 if alpha is None else alpha)
    elif measure == "katz":
        values = _katz(matrix, 0.1 if alpha is None else alpha)
    elif measure == "eigenvector":
        values = _eigenvector(matrix)
    else:
        values = _authority(matrix)
        values = _unit_sum(matrix @ values) if measure == "hub" else values
    return core.result(keep, **{measure: np.bincount(classes.of_row, values, len(classes.ids)).astype(float)})


def _iterate(title: str, step: Callable[[Floats], Floats], count: int, most: int = _ITERATIONS) -> tuple[Floats, bool]:
    """The fixed point of `step`, from the uniform vector, and whether it was reached."""
    values, change = np.full(count, 1 / count), np.inf
    with progress.task(title, most) as advance, np.errstate(all="ignore"):
        for _ in range(most):
            previous, values = values, step(values)
            change = np.abs(values - previous).sum() / np.abs(values).sum()
            advance(1)
            if not change > _SETTLED:
                break
    return values, bool(change < _CLOSE_ENOUGH and np.isfinite(values.sum()))


def _fixed_point(title: str, step: Callable[[Floats], Floats], count: int, advice: str) -> Floats:
    values, converged = _iterate(title, step, count)
    if not converged:
        raise InputError(f"{title} does not converge in {_ITERATIONS:,} iterations. {advice}")
    return values


def _pagerank(matrix: csr_array, alpha: float) -> Floats:
    if not 0 <= alpha <= 1:
        raise InputError(f"--alpha for pagerank lies between 0 and 1; got {alpha}.")
    out = matrix.sum(axis=1)
    scale = np.divide(alpha, out, out=np.zeros(len(out)), where=out > 0)

    def step(values: Floats) -> Floats:
        passed: Floats = (values * scale) @ matrix
        return passed + (1 - float(passed.sum())) / len(passed)  # jumps, and what dead ends hold

    return _fixed_point("pagerank", step, len(out), "Use a smaller --alpha.")


def _katz(matrix: csr_array, alpha: float) -> Floats:
    if not 0 <= alpha < np.inf:
        raise InputError(f"--alpha for katz is 0 or more; got {alpha}.")
    bound = min(matrix.sum(axis=0).max(), matrix.sum(axis=1).max()) or 1
    advice = f"Use a smaller --alpha: anything under {1 / bound:.3g} is sure to."
    values = _fixed_point("katz", lambda x: alpha * (x @ matrix) + 1, matrix.shape[0], advice)
    return _unit_length(values / values.max())


def _eigenvector(matrix: csr_array) -> Floats:
    count = matrix.shape[0]
    matrix.eliminate_zeros()
    if traversal.strong_components(*graphs.as_graph(matrix))[0].max() + 1 == count:
        raise InputError("eigenvector is not defined on a MAG without cycles. Use katz.")
    matrix = matrix / matrix.data.max()
    # Adding the identity keeps the eigenvector and ends the oscillation on periodic graphs.
    return _fixed_point("eigenvector", lambda x: _unit_length(x + x @ matrix), count, "Use katz or pagerank.")


def _authority(matrix: csr_array) -> Floats:
    count = matrix.shape[0]
    if not matrix.count_nonzero():
        return np.zeros(count)
    matrix = matrix / matrix.data.max()
    values, converged = _iterate("authority", lambda x: _unit_sum((matrix @ x) @ matrix), count, most=1_000)
    if converged:
        return values
    # The two largest eigenvalues are close. Lanczos tells them apart sooner, but not if they are equal.
    operator = linalg.aslinearoperator(matrix.T) @ linalg.aslinearoperator(matrix)
    try:
        return _unit_sum(np.abs(linalg.eigsh(operator, k=1, v0=values, maxiter=300)[1][:, 0]))
    except linalg.ArpackError as error:
        raise InputError("hub and authority do not converge on this MAG. Use pagerank.") from error


def _unit_sum(values: Floats) -> Floats:
    return values / (float(values.sum()) or 1)


def _unit_length(values: Floats) -> Floats:
    return values / float(np.sqrt(np.square(values).sum()))
