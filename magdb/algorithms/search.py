"""The paper's breadth-first and depth-first searches, plain and sub-determined."""

import numpy as np
import polars as pl

from magdb.algorithms import graphs
from magdb.algorithms.kernels import traversal
from magdb.model.arrays import Positions
from magdb.model.core import Core
from magdb.model.numbering import Keep


def bfs(core: Core, source: object, keep: Keep) -> pl.DataFrame:
    classes = core.classes(keep)
    start = graphs.find_class(core, keep, source)
    found = distance = pred = np.empty(0, dtype=np.int32)
    if start is not None:
        indptr, indices = graphs.forward(core)
        if classes.numbering is core.numbering:
            heads, sources = indices, np.array([start], dtype=np.int32)
        else:
            heads = core.index(("head classes", classes.numbering.names), lambda: classes.of_row[indices])
            sources = graphs.successors(graphs.members(core, keep), start)
        found, distance, pred = traversal.breadth_first(
            indptr, indices, heads, sources, start, len(classes.ids)
        )
    rank = np.full(len(classes.ids), -1, dtype=np.int32)
    rank[found] = np.arange(len(found), dtype=np.int32)
    order = graphs.nullable(rank, rank >= 0).cast(pl.UInt32)
    return core.result(
        keep,
        distance=pl.Series(distance).cast(pl.Int64).gather(order),
        pred=_as_d(core, keep, pred).gather(order),
        order=order.cast(pl.Int64),
    )


def dfs(core: Core, keep: Keep) -> pl.DataFrame:
    classes = core.classes(keep)
    indptr, indices = graphs.forward(core)
    if classes.numbering is core.numbering:
        discovery, finish, pred = traversal.depth_first(indptr, indices)
    else:
        backward = core.index(
            "backward", lambda: graphs.graph_of(indices, graphs.tails_of(indptr), len(core.ids))
        )
        discovery, finish, pred = traversal.depth_first_classes(
            (indptr, indices),
            backward,
            graphs.aggregate(core, keep),
            graphs.members(core, keep),
            classes.of_row,
        )
    return core.result(keep, discovery=discovery, finish=finish, pred=_as_d(core, keep, pred))


def _as_d(core: Core, keep: Keep, positions: Positions) -> pl.Series:
    return graphs.nullable(core.classes(keep).ids.take(positions), positions >= 0)
