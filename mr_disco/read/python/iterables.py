"""Documents that come one by one, each an iterable of items. They are numbered as they are consumed."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from mr_disco.errors import InputError
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.blocks import Block
from mr_disco.read.limits import MAX_DOCUMENT_ITEMS
from mr_disco.read.python.corpus import bounds_of, line_offsets, token_widths
from mr_disco.read.python.objects import as_weights, is_collection, is_padding, unwrapped
from mr_disco.read.python.read_context import ReadContext
from mr_disco.read.rows import Rows

_BATCH_ITEMS = 2**16
# Documents of these types need no check.
_PLAIN_DOCUMENTS = (list, tuple)
# This many tuples of one length, or this many lists of two, suggest the rows of a table.
_EVEN_TUPLES, _EVEN_DOCUMENTS = 3, 20
_AS_A_FRAME = "If they are the rows of a table, pass pandas.DataFrame(rows), with columns=(document, item)"


@dataclass
class _RawBatch:
    """Consecutive documents, as the values that they hold."""

    first: int  # the index of the first of them
    values: list[object] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)
    weights: list[object] = field(default_factory=list)

    def each(self) -> Iterator["_RawBatch"]:
        for index, (start, end) in enumerate(itertools.pairwise([0, *self.ends]), self.first):
            yield _RawBatch(index, self.values[start:end], [end - start], self.weights[start:end])


class IterableCorpus:
    """A `Corpus` that reads an iterable of documents in batches.

    Before a fault is raised, all the documents ahead of it have been handed out.
    """

    items = None
    names = Names.of([])  # until `blocks` has read some

    def __init__(self, documents: Iterable[object], context: ReadContext) -> None:
        self._documents = iter(documents)
        self._context = context
        if context.refuses_rows and context.input_format is None:
            first = list(itertools.islice(self._documents, _EVEN_DOCUMENTS))
            _refuse_rows(first, context.weighted)
            self._documents = itertools.chain(first, self._documents)

    def blocks(self) -> Iterator[Block]:
        dictionary = Dictionary()
        start = np.uint64(0)
        for rows in self.rows():
            numbers = dictionary.add(rows.items)
            self.names = dictionary.names
            line_ends = bounds_of(token_widths(rows.items))[rows.ends]
            offsets = start + line_offsets(np.diff(line_ends, prepend=0))
            start = offsets[-1]
            yield Block(numbers, rows.ends, offsets[:-1], rows.weights)

    def rows(self) -> Iterator[Rows]:
        for gathered in self._raw_batches():
            try:
                yield self._encode(gathered)
            except InputError:  # one by one, to find the bad documents
                for document in gathered.each():
                    try:
                        yield self._encode(document)
                    except InputError as error:
                        self._context.refuse_or_skip(f"the document at index {document.first}", str(error))
                        yield self._encode(_RawBatch(document.first, ends=[0]))  # it keeps its position

    def _encode(self, gathered: _RawBatch) -> Rows:
        context = self._context
        kind_before = self._context.codec.integers
        rows = Rows(context.codec.encode(gathered.values), np.array(gathered.ends, np.int32))
        is_item = rows.items.lengths > 0
        weights = None
        if context.weighted:
            weights = as_weights(gathered.weights)
            is_bad = context.bad_weights(weights) & is_item
            if is_bad.any():
                context.codec.integers = kind_before  # a refused document does not decide it
                place = is_bad.argmax()
                raise InputError(context.weight_problem(gathered.weights[place], weights[place]))
            weights = weights[is_item]
        return rows.keeping(is_item)._replace(weights=weights)

    def _raw_batches(self) -> Iterator[_RawBatch]:
        gathered = _RawBatch(0)
        weighted = self._context.weighted
        values, ends = gathered.values, gathered.ends
        try:
            for index, document in enumerate(self._documents):
                if (
                    weighted
                    or not isinstance(document, _PLAIN_DOCUMENTS)
                    or len(document) > MAX_DOCUMENT_ITEMS
                ):
                    document = self._values_of(document, index, gathered.weights)
                values += document
                ends.append(len(values))
                if len(values) + len(ends) > _BATCH_ITEMS:
                    yield gathered
                    gathered = _RawBatch(index + 1)
                    values, ends = gathered.values, gathered.ends
        except (Exception, KeyboardInterrupt):
            whole = ends[-1] if ends else 0  # the values of the documents that were read to their end
            del values[whole:]
            del gathered.weights[whole:]
            yield gathered
            raise
        yield gathered

    def _values_of(self, document: object, index: int, weights: list[object]) -> list[object]:
        """Return a document's values, and add their weights to `weights` if the run wants any."""
        document = unwrapped(document)
        values, problem = _values_in(document)
        if problem:
            self._context.refuse_or_skip(f"the document at index {index}", problem)
        if self._context.weighted:
            weights += document.values() if isinstance(document, Mapping) and values else [1] * len(values)
        return values


def _refuse_rows(first: list[object], weighted: bool) -> None:
    """Refuse the shapes in which Python holds the rows of a table or a matrix. They would be misread."""
    rows = [row for row in first if isinstance(row, list | tuple) and row and not any(map(is_padding, row))]
    sizes = set(map(len, rows)) if len(rows) == len(first) else set()
    are_many = len(rows) == _EVEN_DOCUMENTS
    are_tuples = len(rows) >= _EVEN_TUPLES and all(isinstance(row, tuple) for row in rows)
    keys = {frozenset(row) if isinstance(row, Mapping) else place for place, row in enumerate(first)}
    numbers = [row for row in rows if len(row) > 1 and all(isinstance(value, int) for value in row)]
    # In windows that slide, such as [0, 1], [1, 2], the second values count up too.
    steps = [{after[at] - row[at] for row, after in itertools.pairwise(numbers)} for at in (0, 1)]
    if len(sizes) == 1 and min(sizes) > 2 and {*itertools.chain(*numbers)} == {0, 1} and len(rows) > 2:
        fault = "hold only 0 and 1. If they are a matrix, pass scipy.sparse.csr_array(rows)"
    elif (len(sizes) == 1 and min(sizes) > 1 and are_tuples) or (sizes == {2} and are_many):
        fault = f"have {min(sizes)} values each. {_AS_A_FRAME}"
    elif len(first) > 1 and len(keys) == 1 and not weighted:
        fault = f"are mappings with the same keys. {_AS_A_FRAME}"
    elif len(numbers) == _EVEN_DOCUMENTS and steps[0] == {1} != steps[1]:
        fault = "start with numbers that count up. If those are ids, leave them out"
    else:
        return
    raise InputError(f"the first documents {fault}. If all the values are items, pass input_format='tokens'.")


def _values_in(document: object) -> tuple[list[object], str | None]:
    """Return a document's values and None, or else no values and what is wrong with it."""
    if not is_collection(document):
        if is_padding(document):
            return [], None
        kind = type(document).__name__
        return [], f"it is of type {kind}. Give each document as a list of its items, such as text.split()."
    if hasattr(document, "columns") or getattr(document, "ndim", 1) > 1:
        return [], "it is a table. Give each document as a list of its items, or join the tables into one."
    if isinstance(document, np.ndarray) and document.dtype.kind in "iuU":
        values = document[: MAX_DOCUMENT_ITEMS + 1].tolist()
    else:
        values = list(itertools.islice(document, MAX_DOCUMENT_ITEMS + 1))
    if len(values) > MAX_DOCUMENT_ITEMS:
        return [], f"it has more than {MAX_DOCUMENT_ITEMS:,} items. Split it."
    return values, None
