"""Load, pull and write-back beside the usual driver code, and the cost of changes, on one server."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager

import neo4j
import polars as pl

import magdb
from magdb.server.local import USERNAME, LocalServer
from scripts.bench.harness import CONTACTS, Run, contacts, duration, row

_BATCH = 10_000
_LOAD = """UNWIND $rows AS row
MERGE (a:Usual {node: row.source, time: row.time}) MERGE (b:Usual {node: row.target, time: row.time + 1})
MERGE (a)-[r:EDGE]->(b) SET r.weight = 1.0"""
_PULL = "MATCH (a:Usual)-[r:EDGE]->(b:Usual) RETURN a.node, a.time, b.node, b.time, r.weight"
_WRITE = """UNWIND $rows AS row MATCH (v:Usual {node: row.node, time: row.time})
SET v.x_in_degree = row.in_degree, v.x_out_degree = row.out_degree"""
_SUMS = "MATCH (v:{}) RETURN count(v) AS vertices, sum(v.x_in_degree * v.node), sum(v.x_out_degree * v.time)"


@contextmanager
def _usual() -> Iterator[neo4j.Session]:
    server = LocalServer()
    with (
        neo4j.GraphDatabase.driver(server.uri, auth=(USERNAME, server.password)) as driver,
        driver.session() as session,
    ):
        session.run("CREATE CONSTRAINT IF NOT EXISTS FOR (v:Usual) REQUIRE (v.node, v.time) IS UNIQUE").consume()
        yield session


def _in_batches(session: neo4j.Session, query: str, table: pl.DataFrame) -> None:
    for part in table.iter_slices(_BATCH):
        session.execute_write(lambda tx, rows: tx.run(query, rows=rows).consume(), part.to_dicts())


def transfer(run: Run) -> None:
    file, rows = run.contact_file(run.size), contacts(run.size)
    with magdb.connect() as db, _usual() as session:
        # Both ways first run on a little, so that the server's compiler has warmed to each.
        warm = db.load("warm", contacts(run.size // 10), delay=1)
        warm.write(magdb.degree(warm.pull()), "x")
        _in_batches(session, _LOAD.replace("row.time", "(-9 - row.time)"), contacts(run.size // 10))
        session.run("MATCH (v:Usual) CALL (v) { DETACH DELETE v } IN TRANSACTIONS").consume()
        db.drop("warm")

        ours, stored = run.timed(lambda: db.load("contacts", file, **CONTACTS), 1)
        run.faster(
            "first load",
            ours,
            "`UNWIND` and `MERGE`",
            run.timed(lambda: _in_batches(session, _LOAD, rows), 1)[0],
            2.5,
        )

        ours, mag = run.timed(stored.pull, 3)
        theirs, records = run.timed(lambda: [tuple(record) for record in session.run(_PULL)], 1)
        run.agree("pull", sorted(records) == sorted(mag.edges.rows()))
        del records
        run.faster("pull", ours, "a record per edge", theirs, 8)

        table = magdb.degree(mag).drop("self_degree")
        ours = run.timed(lambda: stored.write(table, "x", of=mag), 1)[0]
        theirs = run.timed(lambda: _in_batches(session, _WRITE, table.drop("d")), 1)[0]
        run.agree("write-back", db.cypher(_SUMS.format("contacts")).equals(db.cypher(_SUMS.format("Usual"))))
        run.faster("write-back of two columns", ours, "rows matched by index", theirs, 3)


def changes(run: Run) -> None:
    with magdb.connect() as db:
        count = run.size // 1000
        nodes = {"node": range(min(10_000, run.size // 20))}  # declared, so that no append renumbers
        ends = run.size // 10

        def appending(stored: magdb.StoredMAG, starts: Iterator[int]) -> float:
            batches = iter([contacts(count, seed, next(starts)) for seed in range(16)])
            return run.timed(lambda: db.load(stored.name, next(batches)), 15)[0]

        window = {"time": slice(ends // 2, ends // 2 + ends // 100)}
        part = contacts(run.size).filter(pl.col("time").is_between(ends // 2 - 1, ends // 2 + ends // 100))
        alone = db.load("alone", part, delay=1, elements=nodes)
        appending(db.load("warm", contacts(count), delay=1, elements=nodes), itertools.count(ends, count))
        small = db.load("small", contacts(count), delay=1, elements=nodes)
        before = run.timed(alone.pull, 15)[0]
        large = db.load("contacts", run.contact_file(run.size), **CONTACTS)
        run.at_most(
            "pulling a small MAG beside the large one",
            run.timed(alone.pull, 15)[0],
            "before it was loaded",
            before,
        )

        ours, pulled = run.timed(lambda: large.pull(window), 15)
        theirs, expected = run.timed(lambda: alone.pull(window), 15)
        run.agree("a window", pulled.edges.equals(expected.edges))
        run.at_most("pulling a 1% window", ours, "a MAG of just that window", theirs, 3)
        ours, theirs = (appending(stored, itertools.count(ends, count)) for stored in (large, small))
        run.at_most(f"appending {count:,} edges at later times", ours, f"onto a MAG of {count:,}", theirs, 3)

        newcomer = pl.DataFrame({"source": [0], "target": [10_001], "time": [2 * ends]})
        for work, change in [
            ("an append with a new node", lambda: db.load("contacts", newcomer).change),
            (
                "removing the oldest 1% of times",
                lambda: large.remove(where={"time": slice(None, ends // 100)}),
            ),
        ]:
            seconds, done = run.timed(change, 1)
            row(f"{work}, which renumbers {done.renumbered if done else 0:,} vertices", duration(seconds))
        run.agree("the graph and its history", large.check().is_empty())

        revisions = 10 if run.small else 1_000
        for number in range(revisions - large.revision):
            db.load("contacts", contacts(10, number, 3 * ends + 10 * number))
        seconds, old = run.timed(lambda: large.pull(revision=revisions), 3)
        run.agree("a revision from the history", old == large.pull())
        row(f"`--revision` after {revisions:,} revisions", duration(seconds))
