"""The file of --save-magnitudes and --magnitudes. Every version must open in every later release."""

import io
import re
from collections.abc import Iterable
from typing import IO

import numpy as np

from mr_disco.errors import InputError
from mr_disco.native.arrays import Int64s
from mr_disco.primitives.dictionary import Dictionary
from mr_disco.primitives.names import Names
from mr_disco.read.escapes import escape_name, unescape_name
from mr_disco.read.text.decoding import decoded, encoding_of

VERSION = 1
_HEADER = re.compile(rb"# mr_disco magnitudes, version (\d+)\s*")
_ENTRY = re.compile(rb"([^\t]+)\t *([1-9]\d{0,14})\s*")
_FIRST_LINE = f"# mr_disco magnitudes, version {VERSION}"


def write_magnitudes(file: IO[bytes], batches: Iterable[tuple[Names, Int64s]]) -> None:
    """Write the magnitudes in byte order of the names, so that every runner saves the same file."""
    entries = [
        entry for names, counts in batches for entry in zip(names.to_list(), counts.tolist(), strict=True)
    ]
    file.write(f"{_FIRST_LINE}\n".encode())
    file.writelines(b"%b\t%d\n" % (escape_name(name), magnitude) for name, magnitude in sorted(entries))


def read_magnitudes(name: str, content: IO[bytes]) -> tuple[Names, Int64s]:
    stored = content.read()
    text = "".join(decoded(name, io.BytesIO(stored), encoding_of(name, stored[:1024], stated=None)))
    first, *lines = text.lstrip("\ufeff").encode().splitlines() or [b""]
    if not (header := _HEADER.fullmatch(first)):
        raise InputError(f'{name}, line 1: this is no file of magnitudes. One starts with "{_FIRST_LINE}".')
    if int(header[1]) != VERSION:
        raise InputError(
            f"{name} has version {int(header[1])}, and this release reads {VERSION}. Upgrade mr_disco."
        )
    items, magnitudes = [], []
    for number, line in enumerate(lines, 2):
        if entry := _ENTRY.fullmatch(line):
            items.append(unescape_name(entry[1]))
            magnitudes.append(int(entry[2]))
        elif line.strip():
            raise InputError(f"{name}, line {number}: write an item, a tab and its number of documents.")
    names = Names.of(items)
    repeats = np.flatnonzero(Dictionary().add(names) != np.arange(names.size))
    if repeats.size:
        raise InputError(f"{name} lists {items[repeats[0]].decode()!r} twice. Keep one line for each item.")
    return names, np.array(magnitudes, np.int64)
