"""Bringing the graph in Neo4j from one state to another.

Except on an empty graph, every step goes by elements and may be repeated, so the same steps also undo a
change that was cut short anywhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from magdb.errors import InputError, StoreError, listing, shown
from magdb.model.arrays import Ids
from magdb.model.core import Core
from magdb.model.numbering import Numbering
from magdb.model.rows import end_columns
from magdb.model.tables import Difference, compare
from magdb.store import indexes, scan
from magdb.store.columns import Lists
from magdb.store.lease import Lease
from magdb.store.queries import Fragment, query
from magdb.store.runner import Runner


class Picture(NamedTuple):
    """A graph by its elements: the edge table, and the vertices with their attributes but no `d`."""

    edges: pl.DataFrame
    vertices: pl.DataFrame

    @classmethod
    def of(cls, core: Core) -> "Picture":
        return cls(core.edge_table(), pl.DataFrame([c for c in core.vertex_table() if c.name != "d"]))


class Plan(NamedTuple):
    """What must change to make `before`, or an empty graph, into `core`."""

    core: Core
    before: Picture | None
    after: Picture
    edges: Difference
    vertices: Difference

    @classmethod
    def between(cls, before: Picture | None, core: Core) -> "Plan":
        after, names = Picture.of(core), core.rules.aspects
        edges = compare(before.edges if before else None, after.edges, end_columns(names))
        return cls(
            core, before, after, edges, compare(before.vertices if before else None, after.vertices, names)
        )

    def counts(self) -> dict[str, int]:
        return {
            f"{kind}_{verb}": int(mask.sum())
            for kind, difference in (("edges", self.edges), ("vertices", self.vertices))
            for verb, mask in zip(("removed", "added", "changed"), difference, strict=True)
        }


class Doomed(NamedTuple):
    """The ids of the nodes that a change deletes."""

    vertices: Ids
    classes: Ids


def everything(lease: Lease) -> Doomed:
    classes = scan.joined(list(scan.class_ids(lease.runner, lease.mag).values()))
    return Doomed(scan.vertex_ids(lease.runner, lease.mag), classes)


def doomed_by(lease: Lease, plan: Plan, loses_elements: bool) -> Doomed:
    """The vertices that go, and the class nodes that lose an element."""
    if plan.before is None:
        return everything(lease)
    names, lists = plan.core.rules.aspects, Lists()
    gone = plan.before.vertices.select(names).filter(plan.vertices.went)
    text = query("find_vertices", label=lease.label, key=lists.pattern(names, gone))
    vertices = scan.joined([ids for (ids,) in lease.batches("Finding vertices", text, lists)])
    numbered = class_numbers(lease.runner, lease.mag, plan.core.numbering) if loses_elements else []
    return Doomed(vertices, scan.joined([ids[new == 0] for ids, _, new in numbered]))


def refuse_foreign(lease: Lease, doomed: Doomed) -> None:
    for labels, ids in zip((scan.vertex_labels(lease.mag), scan.CLASS), doomed, strict=True):
        text = query("foreign_relationships", labels=labels, label=lease.label)
        for (types,) in scan.by_id(lease.runner, "Checking relationships", text, ids) if len(ids) else ():
            if types:
                raise needs_detach(lease.mag, types)


def needs_detach(mag: str, types: Sequence[str]) -> InputError:
    return InputError(
        f"This would delete relationships that are not edges of {shown(mag)}, of type {listing(types)}. "
        "Nothing was changed. Pass --detach to delete them too."
    )


def apply(lease: Lease, plan: Plan, doomed: Doomed, renumber_above: int | None) -> int:
    """Carry out `plan`, and return how many `d` changed.

    Only a `d` above `renumber_above` can be wrong. With 0, so can a missing one; with None, none is.
    """
    core, before = plan.core, plan.before
    if before is None:
        indexes.drop(lease)
    delete(lease, doomed)
    renumbered = 0
    if before is not None:
        _delete_edges(lease, plan, before)
        if renumber_above is not None:
            renumbered = renumber(lease, core.numbering, renumber_above)
    _write_edges(lease, plan, _write_vertices(lease, plan))
    if before is None:  # indexes are quicker to build than to maintain
        indexes.create(lease, core.rules.aspects)
    return renumbered


def delete(lease: Lease, doomed: Doomed) -> None:
    for labels, ids in zip((scan.vertex_labels(lease.mag), scan.CLASS), doomed, strict=True):
        lease.run("Deleting", query("delete_nodes", labels=labels), Lists(id=ids))


def _delete_edges(lease: Lease, plan: Plan, before: Picture) -> None:
    names = plan.core.rules.aspects
    gone = before.edges.select(end_columns(names)).filter(plan.edges.went)
    deleted = before.vertices.select(names).filter(plan.vertices.went)
    for ends in (gone.columns[: len(names)], gone.columns[len(names) :]):  # the others went with a vertex
        gone = gone.join(deleted, left_on=ends, right_on=names, how="anti")
    lists, ends = Lists(), gone.get_columns()
    origin, target = lists.pattern(names, ends[: len(names)]), lists.pattern(names, ends[len(names) :])
    lease.run("Deleting edges", query("delete_edges", label=lease.label, origin=origin, target=target), lists)


def _write_vertices(lease: Lease, plan: Plan) -> Ids:
    """Write the vertices that came, and find those that a new edge needs. Returns node ids by matrix row."""
    core, count = plan.core, len(plan.core.rules.aspects)
    wanted = plan.vertices.came
    for rows in core.ends:
        wanted[rows[plan.edges.came]] = True
    table = plan.after.vertices.hstack([pl.Series("d", core.ids)])
    columns = (table if wanted.all() else table.filter(wanted)).get_columns()
    lists = Lists()
    text = query(
        "merge_vertices" if plan.before else "create_vertices",
        label=lease.label,
        key=lists.pattern(core.rules.aspects, columns[:count]),
        values=lists.assignments(
            columns[count:], plan.before.vertices.columns[count:] if plan.before else ()
        ),
    )
    node_ids = np.empty(len(wanted), dtype=np.int64)
    node_ids[wanted] = scan.joined(
        [scan.joined(ids) for ids in lease.batches("Writing vertices", text, lists)]
    )
    return node_ids


def _write_edges(lease: Lease, plan: Plan, node_ids: Ids) -> None:
    came, count = plan.edges.came, 2 * len(plan.core.rules.aspects)
    origin, target = plan.core.ends
    lists = Lists(origin=node_ids[origin[came]], target=node_ids[target[came]])
    values = [
        column if came.all() else column.filter(came) for column in plan.after.edges.get_columns()[count:]
    ]
    text = query(
        "merge_edges" if plan.before else "create_edges",
        label=lease.label,
        values=lists.assignments(values, plan.before.edges.columns[count:] if plan.before else ()),
    )
    if sum(written for (written,) in lease.batches("Writing edges", text, lists)) != len(lists):
        raise StoreError(
            f"Someone deleted vertices of {shown(lease.mag)} while its edges were being written."
        )


def first_moved(old: Numbering, new: Numbering) -> int | None:
    """The largest `d` up to which the two agree, or None if no vertex of both can have moved."""
    if any(not a.elements.equals(b.elements) for a, b in zip(old.aspects[:-1], new.aspects, strict=False)):
        return 0
    common = min(old.tau[-1], new.tau[-1])
    differing = (old.aspects[-1].elements[:common] != new.aspects[-1].elements[:common]).arg_true()
    return differing[0] * new.stride(new.names[-1]) if len(differing) else None


def _numbers(runner: Runner, labels: Fragment, ids: Ids, numbering: Numbering) -> tuple[Ids, Ids, Ids]:
    """Node ids, with the `d` that each has and the `d` that its elements give it. 0 stands for none."""
    schema = {aspect.name: aspect.elements.dtype for aspect in numbering.aspects} | {"d": pl.Int64()}
    ids, table = scan.nodes(runner, labels, ids, schema)
    return ids, table["d"].fill_null(0).to_numpy(), numbering.encode(table)


def class_numbers(runner: Runner, mag: str, numbering: Numbering) -> list[tuple[Ids, Ids, Ids]]:
    groups = scan.class_ids(runner, mag).items()
    return [_numbers(runner, scan.CLASS, ids, numbering.only(keep)) for keep, ids in groups]


def renumber(lease: Lease, numbering: Numbering, above: int) -> int:
    runner, labels = lease.runner, scan.vertex_labels(lease.mag)
    vertices = (
        scan.numbered_vertices(runner, lease.mag, above)[0] if above else scan.vertex_ids(runner, lease.mag)
    )
    groups = [(labels, _numbers(runner, labels, vertices, numbering))]
    groups += [(scan.CLASS, group) for group in class_numbers(lease.runner, lease.mag, numbering)]
    total = 0
    for labels, (ids, old, new) in groups:
        moved = old != new
        lists = Lists(id=ids[moved])
        values = lists.assignments([pl.Series("d", new[moved]).replace(0, None)])
        lease.run("Renumbering", query("set_properties", labels=labels, values=values), lists)
        total += len(lists)
    return total
