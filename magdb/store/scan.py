"""Reading the graph by node id, for a writer or a check. This trusts neither `d` nor any property's type."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from magdb import progress
from magdb.model import limits
from magdb.model.arrays import Ids
from magdb.store import columns, queries
from magdb.store.queries import Fragment, query
from magdb.store.runner import Runner, in_lanes

CLASS = Fragment("MagClass")
RANGE = 100_000  # vertices in one answer
_PAGE = 2_000_000


def vertex_labels(mag: str) -> Fragment:
    return Fragment(f"MagVertex:{queries.label(mag)}")


def joined(parts: list[Any]) -> Ids:
    return np.concatenate([np.empty(0, dtype=np.int64), *(np.asarray(part, dtype=np.int64) for part in parts)])


def d_ranges(runner: Runner, mag: str, low: int = 0, high: int = limits.LARGEST_D) -> Iterator[dict[str, int]]:
    """Ranges `low < d <= high` that each hold at most `RANGE` vertices."""
    text = query("next_boundary", label=queries.label(mag))
    while low < high:
        found = runner.read(text, low=low, skip=RANGE - 1)
        boundary = min(int(found[0][0]), high) if found else high
        yield {"low": low, "high": boundary}
        low = boundary


IN_RANGE = Fragment("$low < v.d <= $high")


def numbered_vertices(runner: Runner, mag: str, low: int = 0, high: int = limits.LARGEST_D) -> tuple[Ids, Ids]:
    """The id and `d` of the vertices with `low < d <= high`."""
    text = query("vertex_ids", label=queries.label(mag), condition=IN_RANGE)

    def fetch(span: dict[str, int]) -> list[Ids]:
        return [joined([values]) for values in runner.read(text, **span)[0]]

    parts = list(in_lanes(fetch, d_ranges(runner, mag, low, high)))
    return joined([part[0] for part in parts]), joined([part[1] for part in parts])


def vertex_ids(runner: Runner, mag: str) -> Ids:
    text, parts = query("page_of_vertices", label=queries.label(mag)), []
    for skip in itertools.count(0, _PAGE):
        parts.append(joined(runner.read(text, skip=skip, limit=_PAGE)[0]))
        if len(parts[-1]) < _PAGE:
            break
    return joined(parts)


def class_ids(runner: Runner, mag: str) -> dict[tuple[str, ...], Ids]:
    """The ids of a MAG's class nodes, by their kept aspects."""
    return {tuple(keep.split(",")): joined([ids]) for keep, ids in runner.read(query("class_ids"), mag=mag)}


def by_id(runner: Runner, title: str, text: str, ids: Ids, **parameters: Any) -> Iterator[list[Any]]:
    """The one record of `text` for each batch of `ids`, of which there is at least one."""
    batches = np.array_split(ids, len(ids) // 50_000 + 1)
    with progress.task(title, len(batches)) as advance:
        for records in in_lanes(lambda batch: runner.read(text, id=batch.tolist(), **parameters), batches):
            yield records[0]
            advance(1)


def nodes(runner: Runner, labels: Fragment, ids: Ids, schema: Mapping[str, pl.DataType]) -> tuple[Ids, pl.DataFrame]:
    """Those of `ids` that exist, and their properties."""
    parameters: dict[str, Any] = {}
    text = query("scan_nodes", labels=labels, columns=columns.collectors("v", schema, parameters))
    found, tables = [], []
    for record in by_id(runner, "Reading vertices", text, ids, **parameters):
        found.append(joined(record[:1]))
        tables.append(pl.DataFrame(columns.incoming(record[1:], schema)))
    return joined(found), pl.concat(tables)


def edges(runner: Runner, mag: str, ids: Ids, schema: Mapping[str, pl.DataType]) -> tuple[list[Ids], pl.DataFrame]:
    """The edges out of these vertices: the ids of each edge and its two ends, then its weight and attributes."""
    parameters: dict[str, Any] = {}
    text = query("scan_edges", label=queries.label(mag), attributes=columns.collectors("r", schema, parameters))
    found, tables = [], []
    for record in by_id(runner, "Reading edges", text, ids, **parameters):
        found.append([joined([values]) for values in record[:3]])
        weight = pl.Series("weight", record[3], pl.Float64).set(pl.Series(record[4], dtype=pl.Boolean), None)
        tables.append(pl.DataFrame([weight, *columns.incoming(record[5:], schema)]))
    return [joined(list(part)) for part in zip(*found, strict=True)], pl.concat(tables)
