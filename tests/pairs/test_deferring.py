"""Exact weighted scores where a few documents hold most of the items, so that long ranges are deferred."""

import numpy as np
import pytest
import scipy.sparse

from mr_disco import similar_pairs
from tests.support import route

ITEMS = 1500


@pytest.fixture(scope="module")
def matrix():
    """As with tfidf, a long document has light weights. A third of the items are variants of others."""
    rng = np.random.default_rng(0)
    shares = np.geomspace(0.9, 0.005, 60)[:, None]
    cells = (rng.random((60, ITEMS)) < shares) * rng.uniform(0.5, 1.5, (60, ITEMS)) * (0.2 - np.log(shares))
    cells[:, :500] = cells[:, 500:1000] * (rng.random((60, 500)) < 0.85)
    return cells


@pytest.mark.parametrize("epsilon", [0.5, 0.8])
@pytest.mark.parametrize(
    ("top", "forced"),
    [(None, []), (None, route(3)), (2, route(1, "one-buffer")), (2, route(2, "buffer-for-each"))],
)
def test_the_scores_equal_a_dense_product(matrix, epsilon, top, forced):
    unit = matrix / np.linalg.norm(matrix, axis=0)
    true = unit.T @ unit * (1 - np.eye(ITEMS))
    true[true < epsilon] = 0
    found = similar_pairs(
        scipy.sparse.csr_array(matrix), epsilon=epsilon, top=top, weighted=True, exact=True, mrjob_args=forced
    )
    scores = found.to_scipy().toarray()
    assert len(found) > 300 and abs(scores - true)[scores > 0].max() < 2e-6
    best = slice(-(top or ITEMS), None)
    assert abs(np.sort(scores)[:, best] - np.sort(true)[:, best]).max() < 2e-6
