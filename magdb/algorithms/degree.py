"""Measures of a class's own edges: degrees and participation."""

import numpy as np
import polars as pl

from magdb.algorithms import graphs
from magdb.errors import InputError, listing, shown
from magdb.model.arrays import factorize
from magdb.model.core import Core
from magdb.model.numbering import Keep


def degree(core: Core, keep: Keep, separate_loops: bool, weighted: bool, with_couplings: bool) -> pl.DataFrame:
    classes = core.classes(keep)
    if with_couplings:
        rows, weight = (graphs.tails_of(core.csr.indptr), core.csr.indices), core.csr_weights(1.0)
    else:
        rows, weight = core.ends, core.weight
    tail, head = classes.of_row[rows[0]], classes.of_row[rows[1]]
    loop = tail == head
    counted = ~loop if separate_loops else np.ones(len(loop), dtype=bool)
    totals = {
        name: np.bincount(end[mask], weight[mask] if weighted else None, len(classes.ids))
        for name, end, mask in [
            ("in_degree", head, counted),
            ("out_degree", tail, counted),
            ("self_degree", tail, loop),
        ]
    }
    return core.result(keep, **{name: total.astype(float if weighted else int) for name, total in totals.items()})


def participation(core: Core, keep: Keep, over: str | None, weighted: bool) -> pl.DataFrame:
    numbering = core.numbering
    if over is None:
        raise InputError(f"participation needs --over ASPECT, one of {listing(numbering.names)}.")
    size = len(numbering[over]) or 1
    keep = numbering.kept([name for name in numbering.names if name != over] if keep is None else keep)
    if over in keep:
        raise InputError(f"A class has only one element of {shown(over)} if that is kept. Leave it out of --keep.")
    classes = core.classes(keep)
    rows = np.concatenate(core.ends)
    cells, cell = factorize(classes.of_row[rows].astype(np.int64) * size + numbering.codes(core.ids, over)[rows])
    amount = np.bincount(cell, np.tile(core.weight, 2) if weighted else None).astype(float)
    total, squares = (np.bincount(cells // size, part, len(classes.ids)) for part in (amount, amount**2))
    value = 1 - squares / np.where(total > 0, total, 1) ** 2
    return core.result(keep, participation=graphs.nullable(value, total > 0))
