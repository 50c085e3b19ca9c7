"""Groups values by a small integer key, with a counting sort."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s
from mr_disco.kernels.instructions import prefetch
from mr_disco.kernels.native import kernel

_AHEAD = 16


class Groups(NamedTuple):
    """The values of key k are `values[bounds[k]:bounds[k + 1]]`, in their first order."""

    bounds: Int64s
    values: Int64s

    def each(self) -> Iterator[tuple[int, Int64s]]:
        """Each key that has values, with them."""
        for key in np.flatnonzero(np.diff(self.bounds)).tolist():
            yield key, self.values[self.bounds[key] : self.bounds[key + 1]]


def group(keys: Any, key_count: int, values: Int64s | None = None) -> Groups:
    """Group `values`, by default the indexes of `keys`. Keys run from 0 up to `key_count`."""
    # Counting two places on leaves each key's bound in place once its values are written.
    bounds, grouped = np.zeros(key_count + 2, np.int64), np.empty(len(keys), np.int64)
    values = np.arange(len(keys)) if values is None else values
    _counting_sort(keys.astype(np.int32, copy=False), values, bounds, grouped)
    return Groups(bounds[:-1], grouped)


@kernel
def _counting_sort(keys: Int32s, values: Int64s, bounds: Int64s, grouped: Int64s) -> int:
    for index in range(len(keys)):
        bounds[keys[index] + 2] += 1
    for key in range(2, len(bounds)):
        bounds[key] += bounds[key - 1]
    for index in range(len(keys)):
        prefetch(grouped, bounds[keys[min(index + _AHEAD, len(keys) - 1)] + 1])
        grouped[bounds[keys[index] + 1]] = values[index]
        bounds[keys[index] + 1] += 1
    return 0
