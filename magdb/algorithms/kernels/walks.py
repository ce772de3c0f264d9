"""Cheapest walks on a CSR, with an optional limit on each stay inside a class."""

import heapq

import numpy as np

from magdb.algorithms.kernels import Array, kernel


@kernel
def best_walks(
    csr: tuple[Array, Array],
    cost: Array,
    of_row: Array,
    instant: Array,
    oldest: Array,
    sources: Array,
    start_cost: Array,
    trace: bool,
) -> tuple[Array, Array, Array]:
    """Each vertex's least cost and its label, and with `trace` each label's (vertex, previous label).

    Dijkstra's algorithm, preferring fewer edges on a tie. If `oldest` is not empty, a stay at an instant
    must have begun at `oldest[instant]` or later. A dearer walk is then followed too, if it entered the
    class later than every cheaper one.
    """
    indptr, indices = csr
    best, label = np.full(len(of_row), np.inf), np.full(len(of_row), -1, np.int64)
    freshest = np.full(len(of_row), -1, np.int64)
    labels = [(0, 0) for _ in range(0)]
    unlimited = len(oldest)
    heap = [(start_cost[at], -unlimited, 0, np.int64(sources[at]), -1) for at in range(len(sources))]
    heapq.heapify(heap)
    while heap:
        total, entered, edges, vertex, previous = heapq.heappop(heap)
        entered = -entered
        if entered <= freshest[vertex]:
            continue
        own = len(labels)
        if freshest[vertex] < 0:
            best[vertex], label[vertex] = total, own
        freshest[vertex] = entered
        if trace:
            labels.append((vertex, previous))  # type: ignore[arg-type]
        for edge in range(indptr[vertex], indptr[vertex + 1]):
            successor, since = np.int64(indices[edge]), entered
            if len(oldest):
                if of_row[successor] != of_row[vertex]:
                    since = instant[successor]
                elif entered < oldest[instant[successor]]:
                    continue
            if since > freshest[successor]:
                heapq.heappush(heap, (total + cost[edge], -since, edges + 1, successor, own))
    table = np.empty((len(labels), 2), np.int64)
    for at, pair in enumerate(labels):
        table[at, 0], table[at, 1] = pair
    return best, label, table


@kernel
def trace_back(labels: Array, label: int) -> Array:
    """The vertices of the walk that ends in `label`."""
    vertices = []
    while label >= 0:
        vertices.append(labels[label, 0])
        label = labels[label, 1]
    return np.array(vertices[::-1])
