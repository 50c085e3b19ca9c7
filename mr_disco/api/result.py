"""What `similar_pairs` returns."""

from collections.abc import Iterator, Sequence
from typing import Any

from mr_disco.output.scored import COLUMNS, DETAIL_COLUMNS
from mr_disco.output.summary import counted


class SimilarPairs:
    """The pairs of a run. It iterates as `(a, b, score)`, and only `similar_pairs` makes one.

    Attributes:
        stats: what --stats writes, with the run's warnings under "warnings".
        items: the rows and columns of `to_scipy()`. For a matrix they are its column numbers;
            otherwise they are the items that are in a pair, sorted.
    """

    def __init__(
        self,
        rows: list[list[Any]],
        stats: dict[str, Any],
        items: Sequence[Any] | None,
        details: bool,
        directed: bool,
    ) -> None:
        self.stats = stats
        self.items: Sequence[Any] = (
            sorted({item for row in rows for item in row[:2]}) if items is None else items
        )
        self._rows, self._details, self._directed = rows, details, directed

    def __iter__(self) -> Iterator[tuple[Any, Any, float]]:
        return ((row[0], row[1], row[2]) for row in self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<SimilarPairs: {counted(len(self), 'pair')} by {self.stats['measure']}>"

    def to_pandas(self) -> Any:
        """A frame with the columns a, b and score, and with `details=True` those of --details."""
        import pandas

        return pandas.DataFrame(self._rows, columns=COLUMNS + DETAIL_COLUMNS * self._details)

    def to_scipy(self) -> Any:
        """A sparse array of `items` by `items`, with an empty diagonal.

        It is symmetric, unless `top` or `queries` gave the pairs a direction: then a is the row.
        """
        from scipy.sparse import csr_array

        places = {item: place for place, item in enumerate(self.items)}
        firsts, seconds = ([places[row[column]] for row in self._rows] for column in (0, 1))
        scores = csr_array(([row[2] for row in self._rows], (firsts, seconds)), (len(places),) * 2, float)
        return scores if self._directed else scores + scores.T
