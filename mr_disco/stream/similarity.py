"""The stream's public class."""

import dataclasses
import io
import math
import os
import threading
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, Literal, Self

from mr_disco.errors import InputError, OptionError, warn_caller
from mr_disco.parameters.checks import check_epsilon, check_number
from mr_disco.read.python.objects import Item, ItemCodec, as_item, is_padding, name_of
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.python.sources import open_corpus
from mr_disco.read.python.values import PathLike, as_flag, as_number, as_path, as_text
from mr_disco.read.rows import Rows
from mr_disco.stream import answers, snapshot
from mr_disco.stream.state import Parameters, State

_MOST_WARNINGS = 20
# Not pickled as attributes: the snapshot holds the state, and the rest belong to one object alone.
_UNPICKLED = ("_state", "_lock", "_warnings")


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
        parameters = Parameters(
            as_text("measure", measure),
            float(as_number("oversampling", oversampling)),
            as_number("seed", seed, whole=True),  # type: ignore[arg-type]  # Parameters checks it
        )
        self._start(State(dataclasses.replace(parameters, seed=int(parameters.seed))))

    def _start(self, state: State) -> None:
        self._state = state
        self._lock = threading.Lock()
        self._warnings = list[str]()

    def __getstate__(self) -> tuple[bytes, dict[str, object]]:
        """Pickle or copy the stream as a snapshot, which opens in later releases and shares nothing."""
        content = io.BytesIO()
        with self._lock:
            snapshot.dump(self._state, content)
        return content.getvalue(), {
            name: value for name, value in vars(self).items() if name not in _UNPICKLED
        }

    def __setstate__(self, pickled: tuple[bytes, dict[str, object]]) -> None:
        content, attributes = pickled
        self._start(snapshot.load(io.BytesIO(content), "the pickled stream"))
        vars(self).update(attributes)

    def __repr__(self) -> str:
        return f"<SimilarityStream: {self._state.parameters.measure} over {self.documents:,} documents>"

    @property
    def documents(self) -> int:
        """The number of documents added so far. One without items does not count."""
        return self._state.documents

    @property
    def stats(self) -> dict[str, int]:
        """`documents`, `items`, the `pairs` held, the `insertions` into them, and `memory_bytes`."""
        with self._lock:
            return self._state.stats

    @property
    def warnings(self) -> list[str]:
        """Which rows `skip_bad_rows` has left out of the documents that this object has been given."""
        with self._lock:
            return list(self._warnings)

    def add(self, document: Iterable[Item]) -> None:
        """Add one document: its items, each a string or an integer."""
        if not isinstance(document, list) and is_padding(document):
            raise InputError(f"the document is {document!r}. Give it as a list of its items.")
        self._add_all([document], self._new_context())

    def add_many(
        self,
        documents: object,
        *,
        input_format: Literal["tokens", "pairs", "one-hot"] | None = None,
        columns: object = None,
        skip_bad_rows: bool = False,
        binarize: bool = False,
    ) -> None:
        """Add any data in memory that `similar_pairs` takes, with the same keywords.

        It is as `add` for each document, only faster. If a document of an iterable is refused, the earlier
        documents stay added. A matrix or a frame is added atomically. Ids group rows within one call only.
        """
        context = self._new_context()
        context.input_format = None if input_format is None else as_text("input_format", input_format)
        context.columns = columns
        context.binarize = as_flag("binarize", binarize)
        context.skip_bad_rows = as_flag("skip_bad_rows", skip_bad_rows)
        context.refuses_rows = isinstance(documents, Sequence)  # a live source is not kept waiting
        self._add_all(documents, context)

    def _new_context(self) -> ReadContext:
        return ReadContext(codec=ItemCodec(self._state.integers))

    def _add_all(self, documents: object, context: ReadContext) -> None:
        try:
            corpus = open_corpus(documents, context)
            if context.weighted:
                raise OptionError("a stream takes no weights. Leave the third of columns= out.")
            for rows in corpus.rows():
                with self._lock:
                    self._add(rows, context.codec.integers)
        finally:
            for warning in context.reading_warnings():
                if warning not in self._warnings and len(self._warnings) < _MOST_WARNINGS:
                    self._warnings.append(warning)
                    warn_caller(warning)

    def _add(self, rows: Rows, integers: bool | None) -> None:
        """Add the rows, if their items are of the stream's type.

        Call it under the lock, as another thread may have added the first items since the rows were read.
        """
        if rows.items.size:
            if self._state.integers not in (None, integers):
                kind = "integers" if self._state.integers else "strings"
                raise InputError(f"the stream's items are {kind}. Use all strings or all integers.")
            self._state.integers = integers
            self._state.add(rows)

    def similarity(self, a: Item, b: Item) -> float:
        """Return the score of two items, in constant time. An unseen item scores 0."""
        first, second = _name(a), _name(b)
        with self._lock:
            return answers.similarity(self._state, first, second)

    # An item is a string or an integer. `Any` spares callers, who know which, a cast for each.
    def neighbors(self, item: Item, k: int = 10) -> list[tuple[Any, float]]:
        """The k best partners with their scores, ties by name. It reads the whole table of pairs."""
        count = None if k is None else as_number("k", k, whole=True)
        check_number("k", count, 0, math.inf, Integral)
        name = _name(item)
        with self._lock:
            found = answers.neighbors(self._state, name, None if count is None else int(count))
        return [(ItemCodec(self._state.integers).decode(partner), score) for _, partner, score in found]

    def pairs(self, epsilon: float = 0.5) -> list[tuple[Any, Any, float]]:
        """Every `(a, b, score)` at or above epsilon, best first."""
        least = as_number("epsilon", epsilon)
        check_epsilon(least)
        with self._lock:
            found = answers.pairs(self._state, least)
        decode = ItemCodec(self._state.integers).decode
        return [(decode(a), decode(b), score) for a, b, score in found]

    def save(self, path: PathLike) -> None:
        """Write a snapshot to `path`, replacing the file atomically.

        It is refused while `mr-disco stream` is writing that file.
        """
        path = as_path("path", path)
        if os.path.isdir(path):
            raise OptionError(f"{path} is a folder. Name a file.")
        with self._lock, snapshot.sole_writer(path):
            snapshot.write(self._state, path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Load a saved stream, which goes on as if it had never stopped.

        A damaged file, or one in a newer format, raises `InputError`.
        """
        stream = cls()
        stream._state = snapshot.read(as_path("path", path))
        return stream


def _name(item: object) -> bytes:
    """Return an item's name. An invalid item, such as a fraction or broken Unicode, is looked up as text."""
    try:
        plain = as_item(item)
    except InputError:
        plain = str(item)
    return plain.encode(errors="surrogatepass") if isinstance(plain, str) else name_of(plain)
