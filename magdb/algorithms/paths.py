"""Best real paths from one class: their cost to every class, or one path in full."""

import numpy as np
import polars as pl

from magdb.algorithms import graphs
from magdb.algorithms.kernels import Array, passes, walks
from magdb.algorithms.steps import Steps, steps_of, sweeps
from magdb.errors import InputError, choose, shown
from magdb.model.arrays import Floats, Positions
from magdb.model.core import Core
from magdb.model.numbering import Keep
from magdb.progress import log

IN_TIME = ("arrival", "departure", "duration")
_LONGEST_CYCLE = 20_000  # steps; past this, Dijkstra's algorithm beats repeated passes


def paths(core: Core, source: object, target: object, keep: Keep, by: str, max_wait: object) -> pl.DataFrame:
    choose("measure", by, ("hops", "weight", *IN_TIME))
    if by in IN_TIME:
        graphs.forward_time(core, f"--by {by}")
    if by == "weight":
        refuse_negative(core, "--by weight")
    oldest = np.empty(0, dtype=np.int32)
    if max_wait is not None:
        oldest = graphs.oldest_within(graphs.forward_time(core, "--max-wait"), max_wait, "--max-wait")
    start = graphs.find_class(core, keep, source)
    if target is not None:
        return _one_path(core, keep, by, oldest, start, graphs.find_class(core, keep, target))
    # No class is -1, so a search from there reaches nothing.
    search = _in_time if by in IN_TIME else _cheapest
    return core.result(keep, cost=search(core, keep, by, oldest, -1 if start is None else start))


def refuse_negative(core: Core, what: str) -> None:
    ruled = [c.weight for c in core.rules.couplings if isinstance(c.weight, float)]
    least = min([core.index("least weight", lambda: core.weight.min(initial=0)), *ruled])
    if least < 0:
        raise InputError(
            f"{what} cannot use the negative weight {shown(least)}. Select edges without one, or leave the weights out."
        )


def _cheapest(core: Core, keep: Keep, by: str, oldest: Positions, source: int) -> pl.Series:
    steps = None if len(oldest) else _steps_for(core, keep, by)
    if steps:
        cost = steps.hop if by == "hops" else steps.weight
        owners = steps.slot_class
        state = passes.least_costs(steps.tail, steps.head, cost, steps.bounds, owners, source)
    else:
        owners, state = core.classes(keep).of_row, _walk(core, keep, by, oldest, source, trace=False)[0]
    least = np.full(core.labels(keep).height, np.inf)
    np.minimum.at(least, owners, state)
    column = graphs.nullable(least, np.isfinite(least))
    return column.cast(pl.Int64) if by == "hops" else column


def _steps_for(core: Core, keep: Keep, by: str) -> Steps | None:
    """The sweep's steps, unless it would get the cost wrong or take longer."""
    if not sweeps(core, keep):
        return None
    steps = steps_of(core, keep)
    if np.diff(steps.bounds)[1::2].max(initial=0) > _LONGEST_CYCLE:
        return None
    if by == "weight" and core.index("waiting costs", lambda: _waiting_costs(core)):
        return None
    return steps


def _waiting_costs(core: Core) -> bool:
    """Whether waiting can have a price: by its rule, or by a given edge in place of an implied one."""
    places = [name for name in core.numbering.names if name != core.rules.time]
    stays = core.numbering.project(core.origin, places) == core.numbering.project(core.target, places)
    return bool(core.rules.waiting and core.rules.waiting.weight) or bool(stays.any())


def _in_time(core: Core, keep: Keep, by: str, oldest: Positions, source: int) -> pl.Series:
    time = graphs.forward_time(core, by)
    count = core.labels(keep).height
    if source < 0:
        value, known = (
            np.zeros(count, dtype=time.ticks.dtype if by == "duration" else np.int32),
            np.zeros(count, bool),
        )
    elif by == "arrival":
        value = _arrivals(core, keep, oldest, source)
        value[source] = _extreme_instants(core, keep, np.minimum)[source]
        known = value < passes.FAR
    else:
        latest, value = passes.best_journeys(*_journeys(core, keep, oldest, source), time.ticks, count)
        latest[source], value[source] = _extreme_instants(core, keep, np.maximum)[source], 0
        value, known = latest if by == "departure" else value, latest >= 0
    if by != "duration":
        return time.elements.gather(graphs.nullable(value, known))
    return graphs.nullable(value / time.ticks_per_unit if time.ticks_per_unit > 1 else value, known)


def _arrivals(core: Core, keep: Keep, oldest: Positions, source: int) -> Positions:
    if len(oldest):
        start, end, own = _journeys(core, keep, oldest, source)
        first = np.full(core.labels(keep).height, passes.FAR, dtype=np.int32)
        np.minimum.at(first, own[start >= 0], end[start >= 0])
        return first
    steps = steps_of(core, keep)

    def last_step_in() -> Positions:
        last = np.full(steps.classes, -1, dtype=np.int32)
        np.maximum.at(last, steps.slot_class.take(steps.head), np.arange(len(steps.head), dtype=np.int32))
        return last

    last = core.index(("last step in", id(steps)), last_step_in)
    return passes.earliest_arrivals(*steps[:4], steps.bounds, steps.slot_class, last, source)


def _journeys(core: Core, keep: Keep, oldest: Positions, source: int) -> tuple[Array, Array, Array]:
    """For each way into a class: the latest start that makes it (or -1), its instant, and the class."""
    if len(oldest):
        start = _start_of(core, _walk(core, keep, "duration", oldest, source, trace=False)[0])
        return start, graphs.instants(core, core.ids), core.classes(keep).of_row
    steps = steps_of(core, keep)
    start = np.empty(len(steps.tail), dtype=np.int32)
    passes.latest_starts(*steps[:3], steps.bounds, steps.slot_class, source, start)
    return start, steps.arrives, core.index(("entered", id(steps)), lambda: steps.slot_class.take(steps.head))


def _extreme_instants(core: Core, keep: Keep, extreme: np.ufunc) -> Positions:
    """The first or the last instant of each class."""

    def build() -> Positions:
        steps = steps_of(core, keep)
        found = np.full(steps.classes, passes.FAR if extreme is np.minimum else -1, dtype=np.int32)
        extreme.at(found, steps.slot_class.take(steps.tail), steps.leaves)
        extreme.at(found, steps.slot_class.take(steps.head), steps.arrives)
        declared = core.numbering.project(core.declared, core.numbering.kept(keep))
        owners = np.searchsorted(graphs.class_ids(core, keep), declared)
        extreme.at(found, owners, graphs.instants(core, core.declared))
        return found

    return core.index((extreme.__name__, core.numbering.kept(keep)), build)


def _walk(core: Core, keep: Keep, by: str, oldest: Positions, source: int, trace: bool) -> tuple[Array, Array, Array]:
    """Dijkstra's algorithm on the CSR. In time, a later start costs less, and hops break ties."""
    of_row, instant = core.classes(keep).of_row, graphs.instants(core, core.ids)
    graph = graphs.forward(core)
    if by == "weight":
        cost = core.csr_weights(0.0)
    else:
        cost = (np.repeat(of_row, np.diff(graph[0])) != of_row[graph[1]]).astype(np.float64)
    sources = np.flatnonzero(of_row == source)
    start_cost = instant[sources] * (-float(len(core.ids)) if by in IN_TIME else 0.0)
    return walks.best_walks(graph, cost, of_row, instant, oldest, sources, start_cost, trace)


def _start_of(core: Core, best: Floats) -> Positions:
    """The start behind each cost of a `_walk` in time, or -1."""
    return np.where(np.isfinite(best), np.ceil(-best / len(core.ids)), -1).astype(np.int32)


def _one_path(
    core: Core, keep: Keep, by: str, oldest: Positions, source: int | None, target: int | None
) -> pl.DataFrame:
    rows = np.empty(0, dtype=np.int64)
    if source is not None and target is not None:
        best, label, labels = _walk(core, keep, by, oldest, source, trace=True)
        ends = np.flatnonzero((core.classes(keep).of_row == target) & np.isfinite(best))
        if len(ends):
            keys = [label[ends], best[ends]]  # the last key decides; labels count up as they are settled
            if by in IN_TIME:
                ticks = graphs.forward_time(core, by).ticks
                start, end = ticks[_start_of(core, best[ends])], ticks[graphs.instants(core, core.ids[ends])]
                keys += {"arrival": [end], "departure": [end, -start], "duration": [end, end - start]}[by]
            rows = walks.trace_back(labels, label[ends[np.lexsort(keys)[0]]])
        else:
            log.warning("No path leads there.")
    return core.numbering.decode(core.ids[rows]).with_columns(d=core.ids[rows])
