"""Random combinations of the options, the inputs and the ways of counting agree with a brute force."""

import pytest

from tests.differential.cases import draw_case
from tests.differential.checking import check

QUICK_SEEDS, ALL_SEEDS = 12, 150


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(seed, marks=[pytest.mark.slow] if seed >= QUICK_SEEDS else [])
        for seed in range(ALL_SEEDS)
    ],
)
def test_agrees_with_the_brute_force(seed):
    check(draw_case(seed))
