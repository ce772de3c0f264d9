"""Weak and strong components."""

import numpy as np
import polars as pl
from scipy.sparse import csgraph, csr_array

from magdb.algorithms import graphs
from magdb.model.core import Core
from magdb.model.numbering import Keep


def components(core: Core, keep: Keep, strong: bool) -> pl.DataFrame:
    ids = core.classes(keep).ids
    indptr, indices = graphs.aggregate(core, keep)
    matrix = csr_array((np.ones(len(indices)), indices, indptr), shape=(len(ids), len(ids)))
    count, label = csgraph.connected_components(matrix, connection="strong" if strong else "weak")
    least = np.full(count, ids.max(initial=0))
    np.minimum.at(least, label, ids)
    return core.result(keep, component=least[label])
