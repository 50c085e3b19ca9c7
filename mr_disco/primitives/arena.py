"""Large arrays that reuse the memory of earlier ones, as the system would zero each page of new ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Spare room is not touched, and spares a slightly larger request a new block.
_SPARE = 1.25


class Arena:
    def __init__(self) -> None:
        self._words = np.empty(0, np.int64)

    def arrays(self, *wanted: tuple[int, type[np.number]]) -> list[NDArray[Any]]:
        """Return an unfilled array for each size and type. They overwrite those of the last call.

        >>> [(len(array), array.dtype.name) for array in Arena().arrays((3, np.int32), (0, np.float32))]
        [(3, 'int32'), (0, 'float32')]
        """
        ends = np.cumsum([-(-size * np.dtype(kind).itemsize // 8) for size, kind in wanted])
        if ends[-1] > len(self._words):
            self._words = np.empty(int(_SPARE * ends[-1]), np.int64)
        parts = np.split(self._words, ends)
        return [part.view(kind)[:size] for part, (size, kind) in zip(parts, wanted, strict=False)]
