import datetime as dt
import itertools
import pickle
import re

import networkx as nx
import numpy as np
import polars as pl
import pytest
from hypothesis import given, strategies as st

import magdb
from magdb import MAG
from tests.reference import cases, contacts
from tests.support import TRANSIT


@given(cases())
def test_d_counts_from_one_with_the_first_aspect_fastest(case):
    mag = case.mag
    product = [v[::-1] for v in itertools.product(*(mag.elements(a) for a in mag.aspects[::-1]))]
    numbers = list(range(1, len(product) + 1))
    assert [mag.d(vertex) for vertex in product] == mag.d(product).tolist() == numbers
    assert [mag.vertex(d) for d in numbers] == mag.vertex(np.array(numbers)).rows() == product
    assert mag.vertices.select(case.aspects).rows() == case.vertices
    assert mag.padded().vertices["d"].to_list() == numbers
    assert mag.d(mag.vertices, case.keep).tolist() == [
        mag.subdetermine(case.keep).d(case.own(v)) for v in case.vertices
    ]


@given(cases())
def test_couplings_imply_the_edges_that_their_rules_define(case):
    count = len(case.aspects)
    found = {(row[:count], row[count:-1]): row[-1] for row in case.mag.coupling_edges.rows()}
    assert found == {edge: 1 if weight is None else weight for edge, weight in case.implied.items()}


@given(cases(forward=True).filter(lambda case: "layer" in case.aspects))
def test_changing_layer_and_leaving_later_reaches_what_the_padded_mag_reaches(case):
    rules = dict.fromkeys(case.aspects, "none") | {"time": "forward", "layer": "all"}
    mag = case.mag.select(couple=rules)
    for vertex in case.vertices:
        sparse, padded = (set(magdb.bfs(m, vertex).drop_nulls("distance")["d"]) for m in (mag, mag.padded()))
        assert sparse == padded & set(mag.vertices["d"])


@given(cases())
def test_subdetermining_drops_loops_and_adds_weights(case):
    expected = {}
    for (u, v), weight in case.edges.items():
        if case.own(u) != case.own(v):
            expected[case.own(u) + case.own(v)] = expected.get(case.own(u) + case.own(v), 0) + weight
    merged = case.mag.subdetermine(case.keep)
    assert {row[:-1]: row[-1] for row in merged.edges.rows()} == expected
    assert merged.vertices.select(case.keep).rows() == case.classes


@given(cases(), st.integers(0, 3), st.integers(0, 3))
def test_a_selection_keeps_isolated_vertices_and_every_d(case, low, length):
    at = case.aspects.index("node")
    part = case.mag.select({"node": slice(low, low + length)})
    kept = [v for v in case.vertices if low <= v[at] <= low + length]
    assert part.vertices.drop("d").rows() == kept
    assert part.vertices["d"].to_list() == [case.mag.d(v) for v in kept]
    assert {row[:-1] for row in part.edges.rows()} == {u + v for u, v in case.edges if u in kept and v in kept}


@given(cases())
def test_a_mag_comes_back_from_its_matrix_up_to_isomorphism(case):
    mag = case.mag
    rebuilt = MAG.from_adjacency(
        magdb.adjacency(mag.padded().select(couple=dict.fromkeys(case.couple, "none"))), mag.tau
    )
    mapping = {name: {element: at + 1 for at, element in enumerate(mag.elements(name))} for name in mag.aspects}
    assert magdb.is_isomorphism(mag.select(couple=dict.fromkeys(case.couple, "none")), rebuilt, mapping)


def test_isomorphism_needs_bijections_that_keep_the_edges():
    mag, other = contacts("a1 b2"), MAG.from_edges([(7, "y", 9, "x")], ["when", "who"])
    pairing = {"node": "who", "time": "when"}
    times = {"time": {1: 7, 2: 9}}
    assert magdb.is_isomorphism(mag, other, {"node": {"a": "y", "b": "x"}} | times, pairing)
    assert not magdb.is_isomorphism(mag, other, {"node": {"a": "x", "b": "y"}} | times, pairing)
    assert not magdb.is_isomorphism(mag, other, {"node": {"a": "y", "b": "y"}} | times, pairing)
    assert not magdb.is_isomorphism(mag, other, {"node": {"a": "y"}} | times, pairing)


@pytest.mark.parametrize(("nodes", "expected"), [("abc", 3), ("aba", 2), ("abab", 1), ("ac", 0), ("", 0)])
def test_walks_trails_and_paths(nodes, expected):
    mag = MAG.from_edges([("a", "b"), ("b", "a"), ("b", "c")], ["node"])
    assert [check(mag, list(nodes)) for check in (magdb.is_walk, magdb.is_trail, magdb.is_path)] == [
        expected > level for level in range(3)
    ]


@given(st.lists(st.text("019at-é", min_size=1, max_size=5), unique=True, min_size=1))
def test_text_is_in_natural_order(labels):
    def key(text):
        return [
            (0, int(run), "") if run[0].isdigit() else (1, 0, run) for run in re.findall("[0-9]+|[^0-9]+", text)
        ], text

    assert MAG.from_edges([], ["node"], vertices=labels).elements("node").to_list() == sorted(labels, key=key)


def test_cost_does_not_follow_the_product_of_the_aspects():
    rows = [(i, i, i, i, i + 1, i + 1, i + 1, i + 1) for i in range(50_000)]
    mag = MAG.from_edges(rows, list("abce"))
    assert mag.d((50_000,) * 4) == 50_001**4 == magdb.bfs(mag, (0, 0, 0, 0))["d"][-1]
    with pytest.raises(magdb.LimitError, match="padded vertices"):
        mag.padded()
    with pytest.raises(magdb.LimitError, match="64-bit"):
        MAG.from_edges([row[:4] + row[:1] + row[4:] + row[-1:] for row in rows], list("abcef"))


@pytest.mark.parametrize(("rule", "weight"), [("last", 2), ("sum", 10), ("min", 2), ("max", 5)])
def test_both_directions_of_an_undirected_edge_repeat_each_other(rule, weight, caplog):
    rows = [
        ("a", 1, "b", 2, 3),
        ("b", 1, "a", 2, 5),
        ("a", 1, "b", 2, 2),
        ("c", 1, "c", 1, 9),
        ("a", 1, "a", 2, 4),
    ]
    mag = MAG.from_edges(rows, ["node", "time"], undirected=True, duplicates=rule)
    assert mag.edges.rows() == [("a", 1, "a", 2, 4), ("a", 1, "b", 2, weight), ("b", 1, "a", 2, weight)]
    assert mag.tau == (2, 2)
    assert "1 self-loop" in caplog.text and "2 repeated edges" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": [(1, 2), (1, 2)], "duplicates": "error"}, r"\(1\) to \(2\) is repeated"),
        ({"rows": [(1, 2), (1,)]}, "Row 2 has 1 values"),
        ({"rows": [(1, "a")]}, "mixes integer and text"),
        ({"rows": [(1, None)]}, "no element"),
        ({"rows": [(1.0, float("inf"))]}, "infinite"),
        ({"rows": [(1, 2, float("nan"))]}, "not a finite number"),
        ({"rows": [("a", "b" * 1001)]}, "limit of 1,000 bytes"),
        ({"rows": [(1, 2)], "aspects": ["d"]}, "cannot be called"),
        ({"rows": [(1, 2)], "aspects": ["a`) DELETE"]}, "cannot be called"),
        ({"rows": [(1, 2)], "elements": {"node": [1]}}, "2 is not among the elements"),
        ({"rows": [(1, 2)], "couple": "node=forwards"}, "Did you mean 'forward'"),
        ({"rows": [(1, 2)], "time": "nod"}, "Did you mean 'node'"),
    ],
)
def test_bad_rows_and_options_are_named(options, message):
    with pytest.raises(magdb.InputError, match=message):
        MAG.from_edges(**{"aspects": ["node"]} | options)


def test_vertices_and_conditions_as_users_spell_them():
    mag = magdb.read(TRANSIT)
    assert {mag.d(v) for v in [(2, "Bus", "t1"), "2, Bus, t1", "time=t1,location=2,mode=Bus", ["2", "Bus", "t1"]]} == {
        2
    }
    assert mag.select(["mode=Bus,Subway", "time=t2..", "time=..t2"]) == mag.select({"time": "t2"})
    assert mag.select("time=t0..t10") == mag
    with pytest.raises(magdb.InputError, match="Did you mean 'Bus'"):
        mag.select({"mode": "bus"})
    with pytest.raises(magdb.InputError, match="from 1 to 18"):
        mag.vertex(19)


def test_a_range_of_datetimes_takes_in_the_whole_last_day():
    times = [dt.datetime(2024, 3, day, 8) for day in (1, 2, 3)]
    mag = MAG.from_edges([], ["time"], vertices=times)
    assert mag.select("time=..2024-03-02").vertices["time"].to_list() == times[:2]
    assert mag.select({"time": slice(dt.datetime(2024, 3, 2, 8), None)}).vertices["time"].to_list() == times[1:]


def test_a_fixed_order_governs_d_ranges_and_time():
    mag = MAG.from_edges([("a", "Fri", "b", "Sun")], ["node", "time"], elements={"time": ["Thu", "Fri", "Sat", "Sun"]})
    assert mag.vertices["d"].to_list() == [3, 8]
    assert mag.select("time=Sat..").vertices["node"].to_list() == ["b"]
    assert magdb.paths(mag, "a", "node", by="duration")["cost"].to_list() == [0, 2]


def test_networkx_pandas_and_pickle():
    mag = magdb.read(TRANSIT)
    graph = mag.to_networkx()
    assert graph[2, "Bus", "t1"][2, "Subway", "t1"] == {"weight": 0.5}
    assert MAG.from_networkx(graph) == magdb.read(mag.to_pandas()) == pickle.loads(pickle.dumps(mag)) == mag
    club = MAG.from_networkx(nx.karate_club_graph())
    assert (club.edges.height, club.vertices["club"][0]) == (156, "Mr. Hi")


def test_a_mag_cannot_be_changed_through_what_it_hands_out():
    mag = magdb.read(TRANSIT)
    magdb.adjacency(mag, weighted=True).data[:] = 0
    mag.elements("mode")[0] = "Boat"
    table = mag.vertices
    table[0, "d"] = 99
    assert mag == magdb.read(TRANSIT) and magdb.adjacency(mag, weighted=True).sum() == 19


def test_a_result_that_clashes_with_an_aspect_gets_an_underscore():
    mag = magdb.read(pl.DataFrame({"from_order": [1], "to_order": [2]}))
    assert magdb.bfs(mag, 1).columns == ["order", "d", "distance", "pred", "order_"]


def test_the_notebook_summary_escapes_labels():
    assert "&lt;b&gt;" in MAG.from_edges([("<b>", "c")], ["node"])._repr_html_()
