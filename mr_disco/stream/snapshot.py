"""A stream's state on disk. Every version must open in every later release.

Version 2, with all numbers little-endian:

    "mr_disco stream\\n", the version (4 bytes), the header's size (4 bytes), the header (JSON)
    each item's name length (4 bytes), the names (UTF-8), each item's magnitude (8 bytes)
    each pair: the higher and the lower item's place (4 bytes each), its sum (an 8-byte float)
    the CRC-32 of all the above (4 bytes)

The header holds the parameters, the counters, whether the items are integers, and under "dialect" how
lines were read. Version 1 differs only there: it has "input_format" in its place.

A resumed stream goes on with the coins of `primitives.hashing`, so that hash is part of the format too.
"""

import contextlib
import dataclasses
import fcntl
import glob
import json
import os
import struct
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike

from mr_disco.errors import InputError, RunError
from mr_disco.primitives.names import Names
from mr_disco.read.dialect import ReadingOptions
from mr_disco.read.files import partial_name, written_whole
from mr_disco.stream.pair_table import DOCUMENTS, INSERTIONS, PAIRS, insert
from mr_disco.stream.state import Parameters, State

VERSION = 2
_MAGIC = b"mr_disco stream\n"
_PREFIX = struct.Struct("<16sII")
_PAIR = np.dtype([("key", "<u8"), ("sum", "<f8")])
_COUNTERS = {"documents": DOCUMENTS, "pairs": PAIRS, "insertions": INSERTIONS}
_DIALECT = ("input_format", "columns", "delimiter", "encoding")
_CHUNK_PAIRS = 2**18


@contextlib.contextmanager
def sole_writer(path: str) -> Iterator[None]:
    """Lock the snapshot against other writers, and remove the partial files of earlier writers.

    The lock is a file of its own, as each save replaces the snapshot. It is released if its process dies.
    """
    real = os.path.realpath(path)
    with contextlib.ExitStack() as stack:
        try:
            fcntl.flock(stack.enter_context(open(f"{real}.lock", "a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(
                f"{path} is being written by another stream. Stop that one, or use another file."
            ) from None
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
        for abandoned in glob.glob(partial_name(glob.escape(real), "?" * 8)):
            os.remove(abandoned)
        yield


def write(state: State, path: str) -> None:
    with written_whole(path) as file:
        dump(state, file)


def dump(state: State, file: IO[bytes]) -> None:
    checksum = 0
    for piece in _pieces(state):
        file.write(piece)
        checksum = zlib.crc32(piece, checksum)
    file.write(checksum.to_bytes(4, "little"))


def _pieces(state: State) -> Iterator[bytes]:
    names = state.dictionary.names
    fields = {name: int(state.counters[place]) for name, place in _COUNTERS.items()}
    dialect = {name: getattr(state.reading, name) for name in _DIALECT}
    if state.reading.quoting:  # older snapshots have no such field
        dialect["quoting"] = state.reading.quoting
    if state.reading.id_first:
        dialect["id_first"] = True
    kinds = {"items": names.size, "integers": state.integers, "dialect": dialect}
    header = json.dumps({**dataclasses.asdict(state.parameters), **fields, **kinds}).encode()
    yield _PREFIX.pack(_MAGIC, VERSION, len(header)) + header
    yield names.lengths.astype("<i4").tobytes()
    yield names.joined().tobytes()
    yield state.magnitudes[: names.size].astype("<i8").tobytes()
    for keys, sums in state.entries():
        pairs = np.empty(len(keys), _PAIR)
        pairs["key"], pairs["sum"] = keys, sums
        yield pairs.tobytes()


def read(path: str) -> State:
    try:
        with open(path, "rb") as file:
            return load(file, path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path.") from None


def load(file: IO[bytes], path: str) -> State:
    """Read a state from an open snapshot. `path` names the file in errors."""
    try:
        return _read_state(path, file, _checked_header(path, file))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damaged(path) from None


def _damaged(path: str) -> InputError:
    return InputError(
        f"{path} is damaged, and was left as it is. Restore a copy, or start again in a new file."
    )


def _checked_header(path: str, file: IO[bytes]) -> dict[str, Any]:
    prefix = file.read(_PREFIX.size)
    if not prefix.startswith(_MAGIC) or len(prefix) < _PREFIX.size:
        raise InputError(f"{path} is not a snapshot of a stream, or is damaged. Name another file.")
    _, version, header_size = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise InputError(f"{path} has version {version}, and this release reads {VERSION}. Upgrade mr_disco.")
    checksum = zlib.crc32(prefix)
    while chunk := file.read(2**22):
        checksum = zlib.crc32(chunk, checksum)
    # The CRC-32 of any bytes followed by their own CRC-32 is this constant.
    if checksum != 0x2144DF1C:
        raise _damaged(path)
    file.seek(_PREFIX.size)
    header = dict(json.loads(file.read(header_size)))
    if version == 1:  # the rest of the dialect is detected from the next lines
        header["dialect"] = dict.fromkeys(_DIALECT) | {"input_format": header["input_format"]}
    return header


def _read_state(path: str, file: IO[bytes], header: dict[str, Any]) -> State:
    def array(dtype: DTypeLike, count: int) -> np.ndarray:
        return np.frombuffer(file.read(count * np.dtype(dtype).itemsize), dtype, count)

    items, pairs = header["items"], header["pairs"]
    lengths = array("<i4", items)
    # Kernels do not check their input, so the content is checked even though the checksum matched.
    expected_bytes = lengths.sum() + 8 * items + _PAIR.itemsize * pairs + 4
    if lengths.min(initial=1) < 1 or pairs < 0 or _bytes_left(file) != expected_bytes:
        raise _damaged(path)
    state = State(Parameters(header["measure"], header["oversampling"], header["seed"]), pairs)
    state.dictionary.add(Names.back_to_back(file.read(lengths.sum()), lengths))
    state.magnitudes = array("<i8", items).astype(np.int64)
    state.integers = header["integers"]
    state.reading = ReadingOptions(
        **{name: header["dialect"][name] for name in _DIALECT},
        quoting=header["dialect"].get("quoting"),
        id_first=header["dialect"].get("id_first", False),
    )
    for start in range(0, pairs, _CHUNK_PAIRS):
        chunk = array(_PAIR, min(_CHUNK_PAIRS, pairs - start))
        lower = chunk["key"] >> 32
        higher = chunk["key"] & 0xFFFFFFFF
        if (lower >= higher).any() or higher.max() >= state.dictionary.size:
            raise _damaged(path)
        insert(state.table, chunk["key"].astype(np.uint64), chunk["sum"].astype(np.float64))
    for name, place in _COUNTERS.items():
        state.counters[place] = header[name]
    return state


def _bytes_left(file: IO[bytes]) -> int:
    here = file.tell()
    end = file.seek(0, os.SEEK_END)
    file.seek(here)
    return end - here
