"""From every class at once: how many others it reaches, and how closely."""

from typing import Any

import numpy as np
import polars as pl

from magdb.algorithms import blocks, graphs
from magdb.algorithms.kernels import passes
from magdb.algorithms.kernels.hardware import LANES
from magdb.algorithms.steps import Steps, lanes, steps_of, steps_of_graph
from magdb.model.arrays import Floats, Ids, Positions
from magdb.model.core import Core
from magdb.model.numbering import Keep


def reach(core: Core, keep: Keep, compare: bool, max_wait: object, client: Any) -> pl.DataFrame:
    oldest = None
    if max_wait is not None:
        oldest = graphs.oldest_within(graphs.forward_time(core, "--max-wait"), max_wait, "--max-wait")
    reaches, reached_by = _counts("Reach", steps_of(core, keep), oldest, client)
    columns = {"reaches": reaches, "reached_by": reached_by}
    if compare:
        aggregate = steps_of_graph(graphs.aggregate(core, keep))
        columns["aggregated_reaches"] = _counts("Aggregated reach", aggregate, None, client)[0]
    return core.result(keep, **columns)


def _counts(title: str, steps: Steps, oldest: Positions | None, client: Any) -> tuple[Ids, Ids]:
    reaches, reached_by = np.zeros(steps.classes, dtype=np.int64), np.zeros(steps.classes, dtype=np.int64)
    size = passes.WORDS * 64 if oldest is None else LANES
    results = blocks.run(title, _count_block, (steps, oldest), np.arange(steps.classes), size, client)
    for block, (per_lane, per_class) in results:
        reaches[block] = per_lane[: len(block)]
        reached_by += per_class
    return reaches - 1, reached_by - 1  # a class does not count itself


def _count_block(data: tuple[Steps, Positions | None], block: Ids) -> tuple[Ids, Ids]:
    steps, oldest = data
    lane = lanes(steps, block)
    if oldest is None:
        return passes.reach_bits(steps.tail, steps.head, steps.bounds, steps.slot_class, lane)
    entered = passes.restless_reach(
        steps.tail,
        steps.head,
        steps.hop,
        steps.leaves,
        steps.arrives,
        steps.bounds,
        steps.slot_class,
        oldest,
        lane,
    )
    return (entered < passes.FAR).sum(axis=0), (entered < passes.FAR).sum(axis=1)


def closeness(core: Core, keep: Keep, client: Any) -> pl.DataFrame:
    steps = steps_of(core, keep)
    total = np.zeros(steps.classes)
    sources = np.arange(steps.classes)
    for block, sums in blocks.run("Closeness", _closeness_block, steps, sources, LANES, client):
        total[block] = sums[: len(block)]
    return core.result(keep, closeness=total / max(steps.classes - 1, 1))


def _closeness_block(steps: Steps, block: Ids) -> Floats:
    hops = passes.fewest_hops(steps.tail, steps.head, steps.hop, steps.bounds, steps.slot_class, lanes(steps, block))
    return passes.sum_reciprocals(hops)
