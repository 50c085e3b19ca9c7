"""Connected components by union-find. `parents` holds each member's parent plus 1, and 0 for a root."""

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import Int32s, Int64s


@helper
def _root_of(member: int, parents: Int32s) -> int:
    """It also halves the path, for the next time."""
    while parents[member]:
        parents[member] = parents[parents[member] - 1] or parents[member]
        member = parents[member] - 1
    return member


@kernel
def join_components(first: Int32s, second: Int32s, parents: Int32s) -> int:
    for link in range(len(first)):
        one, other = _root_of(first[link], parents), _root_of(second[link], parents)
        if one != other:
            parents[max(one, other)] = min(one, other) + 1
    return 0


def components_of(parents: Int32s) -> Int64s:
    """For each member, the lowest member of its component."""
    roots: Int64s = np.where(parents, parents - 1, np.arange(len(parents)))
    while (roots != roots[roots]).any():
        roots = roots[roots]
    return roots
