"""The paper's searches beside scipy, and aggregation beside pymnet."""

import numpy as np
import pymnet
from scipy.sparse import csgraph

import magdb
from scripts.bench.harness import CONTACTS, Run


def searches(run: Run) -> None:
    mag = magdb.read(run.contact_file(run.size), **CONTACTS)
    matrix, ids = magdb.adjacency(mag).astype(np.float64), mag.vertices["d"].to_numpy()
    first = mag.vertex(ids[0])

    theirs, (order, _) = run.timed(lambda: csgraph.breadth_first_order(matrix, 0))
    ours, table = run.timed(lambda: magdb.bfs(mag, first))
    run.agree("BFS", np.array_equal(table.drop_nulls("order").sort("order")["d"], ids[order]))
    run.faster("BFS", ours, "scipy's BFS", theirs, 1)
    ours, table = run.timed(lambda: magdb.bfs(mag, first[0], "node"))
    run.agree("sub-determined BFS", set(table.drop_nulls("order")["node"]) == set(mag.vertex(ids[order])["node"]))
    run.faster("BFS, sub-determined", ours, "scipy's BFS", theirs, 1)

    theirs, (order, _) = run.timed(lambda: csgraph.depth_first_order(matrix, 0))
    ours, table = run.timed(lambda: magdb.dfs(mag))
    run.agree("DFS", np.array_equal(table.sort("discovery")["d"][: len(order)], ids[order]))
    run.faster("DFS", ours, "scipy's DFS, of the first tree", theirs, 1)
    ours, table = run.timed(lambda: magdb.dfs(mag, "node"))
    run.agree("sub-determined DFS", (table["finish"][0] + 1) // 2 == magdb.reach(mag, "node")["reaches"][0] + 1)
    run.faster("DFS, sub-determined", ours, "scipy's DFS, of the first tree", theirs, 1)


def aggregation(run: Run) -> None:
    mag = run.air_network()
    edges = mag.edges.filter(mag.edges["weight"] != 0)
    network = pymnet.MultilayerNetwork(aspects=2, directed=True, fullyInterconnected=False)
    for a, layer, time, b, other_layer, other_time, weight in edges[:, :7].iter_rows():
        network[a, b, layer, other_layer, time, other_time] = weight
    ours, merged = run.timed(lambda: mag.subdetermine("airport"), 21)
    theirs, peer = run.timed(lambda: pymnet.aggregate(network, (1, 2)), 3)
    expected = {(a, b): weight for a, b, weight in peer.edges if a != b}
    run.agree("aggregation", {(a, b): weight for a, b, weight in merged.edges.iter_rows() if weight} == expected)
    run.faster("the air network aggregated to airports", ours, "pymnet", theirs, 100)
