"""The stream's public class."""

import os
import threading
from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal, Self

from mr_disco.input.objects import Item, ItemCodec
from mr_disco.settings import check_epsilon, check_number
from mr_disco.stream import answers, snapshot
from mr_disco.stream.state import Parameters, State


class SimilarityStream:
    """Similarity over documents that keep coming, in one pass and with no magnitudes known beforehand.

    Scores are unbiased at any point, but for the cap that keeps them at or below 1, and are exact
    for items that are in at most `oversampling` documents. Memory grows with the logarithm of the
    number of documents. Items are all strings or all integers. Threads may share a stream.

    >>> stream = SimilarityStream()
    >>> stream.add_many([["tea", "milk"], ["tea"], ["tea"]])
    >>> stream.add(["tea", "jam"])
    >>> stream.similarity("tea", "milk")
    0.5
    >>> stream.neighbors("tea", 1)
    [('jam', 0.5)]
    """

    def __init__(
        self,
        measure: Literal["cosine", "dice", "overlap"] = "cosine",
        oversampling: float = 100,
        seed: int = 0,
    ) -> None:
        Parameters(measure, oversampling, seed)  # checked before they are converted
        self._state = State(Parameters(measure, float(oversampling), int(seed)))
        self._lock = threading.Lock()

    def __repr__(self) -> str:
        return f"<SimilarityStream: {self._state.parameters.measure} over {self.documents:,} documents>"

    @property
    def documents(self) -> int:
        """How many have been added. One without items does not count."""
        return self._state.documents

    @property
    def stats(self) -> dict[str, int]:
        """`documents`, `items`, the `pairs` held, the `insertions` into them, and `memory_bytes`."""
        with self._lock:
            return self._state.stats

    def add(self, document: Iterable[Item]) -> None:
        self.add_many([document])

    def add_many(self, documents: Iterable[Iterable[Item]]) -> None:
        """As `add` for each, only faster. If one is refused, those before it stay added."""
        codec = ItemCodec(self._state.integers)
        for rows in codec.batches(documents):
            with self._lock:
                self._state.integers = codec.integers
                self._state.add(rows)

    def similarity(self, a: Item, b: Item) -> float:
        """In constant time. An unseen item scores 0."""
        with self._lock:
            return answers.similarity(self._state, _name(a), _name(b))

    def neighbors(self, item: Item, k: int = 10) -> list[tuple[Any, float]]:
        """The k best partners with their scores, ties by name. It reads the whole table of pairs."""
        check_number("k", k, 0, float("inf"), Integral)
        with self._lock:
            found = answers.neighbors(self._state, _name(item), k)
        return [(ItemCodec(self._state.integers).decode(partner), score) for _, partner, score in found]

    def pairs(self, epsilon: float = 0.5) -> list[tuple[Any, Any, float]]:
        """Every `(a, b, score)` at or above epsilon, best first."""
        check_epsilon(epsilon)
        with self._lock:
            found = answers.pairs(self._state, epsilon)
        decode = ItemCodec(self._state.integers).decode
        return [(decode(a), decode(b), score) for a, b, score in found]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Replace `path` in one move, unless `mr-disco stream` is writing it."""
        with self._lock, snapshot.sole_writer(os.fspath(path)):
            snapshot.write(self._state, os.fspath(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A stream that goes on as the saved one would have. A damaged or newer file raises `InputError`."""
        stream = cls()
        stream._state = snapshot.read(os.fspath(path))
        return stream


def _name(item: Item) -> bytes:
    return str(item).encode(errors="surrogatepass")
