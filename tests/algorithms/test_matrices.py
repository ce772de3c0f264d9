import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import magdb
from tests.reference import cases, contacts


@given(cases())
def test_matrices_follow_their_definitions(case):
    mag, vertices = case.mag, case.vertices
    weights = {edge: 1 if weight is None else weight for edge, weight in case.implied.items()} | case.edges
    joined = np.array([[(u, v) in weights for v in vertices] for u in vertices], dtype=int)
    weighted = np.array([[weights.get((u, v), 0) for v in vertices] for u in vertices])
    classes = np.array([[case.own(v) == own for v in vertices] for own in case.classes], dtype=int)

    def laplacian(matrix):
        return np.diag((matrix + matrix.T).sum(axis=1)) - matrix - matrix.T

    assert_array_equal(magdb.adjacency(mag).toarray(), joined)
    assert_array_equal(magdb.subdetermination(mag, case.keep).toarray(), classes)
    assert_allclose(magdb.adjacency(mag, case.keep, weighted=True).toarray(), classes @ weighted @ classes.T)
    assert_array_equal(magdb.laplacian(mag, case.keep).toarray(), laplacian(classes @ joined @ classes.T))
    assert_allclose(magdb.weighted_laplacian(mag).toarray(), laplacian(weighted))
    scale = np.diag([degree**-0.5 if degree else 0 for degree in laplacian(joined).diagonal()])
    assert_allclose(magdb.normalized_laplacian(mag).toarray(), scale @ laplacian(joined) @ scale)
    walks = np.linalg.inv(np.eye(len(vertices)) - 0.1 * joined)
    assert_allclose(magdb.reachability(mag, case.keep, rho=0.1).toarray(), classes @ walks @ classes.T, atol=1e-12)
    reached = [[other in case.bfs(own) for other in case.classes] for own in case.classes]
    assert_array_equal(magdb.reachability(mag, case.keep).toarray() != 0, reached)


@pytest.mark.parametrize("rho", [1, 2])
def test_a_diverging_sum_is_refused(rho):
    with pytest.raises(magdb.InputError, match=r"smaller one, such as 0\.5"):
        magdb.reachability(contacts("a1 b1", "b1 a1"), rho=rho)


def test_a_dense_solve_is_refused_past_its_limit():
    chain = magdb.MAG.from_edges([(at, at + 1) for at in range(10_001)], ["node"])
    with pytest.raises(magdb.LimitError, match="100,000,000"):
        magdb.reachability(chain)
