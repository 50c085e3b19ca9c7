"""How a mapper gets its documents, whatever the format and the runner."""

import re
from collections.abc import Iterator, Mapping
from urllib.parse import unquote

import numpy as np

from mr_disco.documents.timeline import Timeline, weights_by_age
from mr_disco.errors import RunError
from mr_disco.mapreduce.records import encode
from mr_disco.native.arrays import Flags, Int64s, UInt64s, cuts
from mr_disco.planning.plan import GROUP, INPUT, Plan
from mr_disco.planning.step import Task
from mr_disco.primitives.hashing import coin, mix, seed_key
from mr_disco.read.dialect import Dialect, Source
from mr_disco.read.files import InputFile
from mr_disco.read.manifest import HADOOP_COMMAND, LISTS_FILES, fetched, read_manifest
from mr_disco.read.rows import Batch, Documents, Rows, gathered
from mr_disco.read.source_batches import batches_of
from mr_disco.read.text.lines import BadLine, read_lines
from mr_disco.read.text.parsing import located, parse_batch, place_in_words

# An identity is the file's place among the inputs, above the line's offset: up to 16 TiB a file.
_OFFSET_BITS = 44
_LAST_IDENTITY = 2**63 - 1
_RECORD_ITEMS = 2**17
_DOCUMENTS = "documents"
# The setting whose value is added to each identity in a task's records of documents.
FIRST_IDENTITY = "mr_disco.first.identity"


def documents_in(plan: Plan) -> str:
    """What a step reads to get the documents."""
    return GROUP if plan.groups_rows else INPUT


def read_documents(task: Task) -> Iterator[Documents]:
    """Yield the task's documents, without the cells that --holdout hides, and weighted by --half-life.

    Each batch is valid only until the next is read.
    """
    is_packed = task.plan.groups_rows or task.plan.is_packed
    batches = read_packed_documents(task) if is_packed else read_input(task)
    for documents in batches:
        rows = documents.rows
        if task.settings.holdout:
            rows = rows.keeping(~are_hidden(task, documents))
        if task.settings.half_life and rows.times is not None:
            rows = rows._replace(weights=weights_by_age(task, rows.times, task.loaded(Timeline.load).now))
        yield documents._replace(rows=rows)


def are_hidden(task: Task, documents: Documents) -> Flags:
    """Which cells --holdout hides: the latest cells, or a random share if the rows have no times."""
    if documents.rows.times is not None:
        return documents.rows.times >= task.loaded(Timeline.load).hidden_from
    coins = coin(cell_hashes(documents), seed_key(task.settings.seed, "holdout"))
    return coins <= (task.settings.holdout or 0)


def cell_hashes(documents: Documents) -> UInt64s:
    """A hash of each cell's document and item."""
    return np.repeat(mix(documents.identities), documents.rows.sizes) ^ documents.rows.items.hashes()


def read_input(task: Task) -> Iterator[Documents]:
    """The rows of this task's split, each as a document unless they have `ids`."""
    documents = (
        Documents(batch.rows, identities_of(place, batch.offsets)) for place, batch in read_batches(task)
    )
    return gathered(documents) if _reads_manifest(task) else documents


def _reads_manifest(task: Task) -> bool:
    return bool(task.plan.manifest or task.jobconf(LISTS_FILES))


def read_batches(task: Task) -> Iterator[tuple[int, Batch]]:
    """Yield the parsed batches of the task's split, each after the place of its file among the inputs."""
    for place, batch in _read_listed(task) if _reads_manifest(task) else _read_text(task):
        task.keep_alive()
        if len(batch.skipped):
            # Each pass that parses recounts the skipped rows, so both counters keep their maximum.
            task.count("skipped_rows", len(batch.skipped))
            task.keep_maximum("first_skipped", _LAST_IDENTITY - int(identities_of(place, batch.skipped)[0]))
        yield place, batch


def identities_of(place: int, offsets: Int64s) -> UInt64s:
    return (offsets + (place << _OFFSET_BITS)).view(np.uint64)


def first_identity_in(place: int) -> np.uint64:
    return np.uint64(place << _OFFSET_BITS)


def identity_in_words(plan: Plan, identity: int) -> str:
    """Where the document with this identity stands in the input, such as "a.csv, line 7"."""
    place, offset = divmod(identity, 1 << _OFFSET_BITS)
    return place_in_words(plan.sources[place].file, offset)


def first_skipped_row(plan: Plan, figures: Mapping[str, int]) -> str | None:
    """Where the first skipped row is, in words, or None if none was skipped."""
    if not figures.get("first_skipped"):
        return None
    return identity_in_words(plan, _LAST_IDENTITY - figures["first_skipped"])


def _read_text(task: Task) -> Iterator[tuple[int, Batch]]:
    place, source = _source_of(task)
    keyed = task.jobconf("stream.map.input.ignoreKey") == "false"
    try:
        for lines in read_lines(task.stdin, int(task.jobconf("mapreduce.map.input.start", "0")), keyed):
            yield place, parse_batch(lines, source.dialect, task.settings.skip_bad_rows)
    except BadLine as bad:
        raise located(source.file, bad) from None


def _read_listed(task: Task) -> Iterator[tuple[int, Batch]]:
    for place, parts in read_manifest(task.stdin):
        source = task.plan.sources[place]
        with fetched(source.file, task.jobconf(HADOOP_COMMAND), task.keep_alive) as file:
            for batch in batches_of(Source(file, source.dialect), parts, task.settings.skip_bad_rows):
                yield place, batch


def _source_of(task: Task) -> tuple[int, Source]:
    uri = task.jobconf("mapreduce.map.input.file")
    if not task.plan.sources:  # run by hand, with no plan
        return 0, Source(InputFile("standard input", "-", 0), Dialect())
    for spelling in (str, _without_host, _as_ascii):
        found = [one for one in enumerate(task.plan.sources) if spelling(one[1].file.path) == spelling(uri)]
        if len(found) == 1:
            return found[0]
    raise RunError(
        f"cannot tell which input {uri} is. Do not change the input while a job runs, "
        "and give the files names that differ in their ASCII letters."
    )


def _without_host(uri: str) -> str:
    """Strip a URI's scheme and host, which Hadoop fills in where the user left them out."""
    return re.sub(r"^[\w+.-]+:(//[^/]*)?", "", uri)


def _as_ascii(uri: str) -> str:
    """Reduce a URI to the ASCII characters of its path, without question marks.

    A JVM in the C locale turns the other characters of an environment variable into question marks.
    """
    return re.sub(r"[^\x00-\x7f]|\?", "", unquote(_without_host(uri)))


def write_documents(task: Task, documents: Documents) -> None:
    for line in encode_documents(documents):
        task.write_lines([line])


def encode_documents(documents: Documents) -> Iterator[bytes]:
    rows, sizes = documents.rows, documents.rows.sizes
    for part in cuts(sizes, _RECORD_ITEMS):
        cells = slice(rows.ends[part.start] - sizes[part.start], rows.ends[part.stop - 1])
        yield encode(
            _DOCUMENTS,
            names=rows.items.take(cells),
            sizes=sizes[part],
            identities=documents.identities[part],
            weights=None if rows.weights is None else rows.weights[cells],
            times=None if rows.times is None else rows.times[cells],
            magnitudes=None if documents.magnitudes is None else documents.magnitudes[cells],
            ids=None if documents.ids is None else documents.ids.take(part),
        )


def read_packed_documents(task: Task) -> Iterator[Documents]:
    first_identity = np.uint64(task.jobconf(FIRST_IDENTITY, "0"))
    for columns in (record.columns() for record in task.records() if record.kind == _DOCUMENTS):
        ends = np.cumsum(columns["sizes"], dtype=np.int32)
        rows = Rows(columns["names"], ends, columns.get("weights"), times=columns.get("times"))
        yield Documents(
            rows, columns["identities"] + first_identity, columns.get("magnitudes"), columns.get("ids")
        )
