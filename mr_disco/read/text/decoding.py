"""Tells text from binary files, and decodes it."""

import codecs
import json
from collections.abc import Iterator
from typing import IO

from mr_disco.errors import InputError
from mr_disco.read.text.parsing import NOT_UTF8

UTF8 = "utf-8"


def encoding_of(name: str, first_bytes: bytes, stated: str | None) -> str:
    """Return a file's encoding, and refuse a binary file.

    A byte-order mark or the zeros of UTF-16 and UTF-32 decide, and then the user. No code page is guessed.
    """
    shown = json.detect_encoding(first_bytes)
    has_mark = shown in ("utf-8-sig", "utf-16", "utf-32")
    is_stated = stated and not has_mark and not shown.startswith(stated)
    encoding = stated if stated and is_stated else shown.removesuffix("-sig")
    text = codecs.getincrementaldecoder(encoding)("replace").decode(first_bytes) if 0 in first_bytes else ""
    if "\0" in text or (not has_mark and "\ufffd" in text):
        line = len(first_bytes[: first_bytes.index(0) + 1].splitlines())
        raise InputError(
            f"{name} is not text, as line {line} holds a NUL byte. Save a workbook or a database as CSV, "
            "JSON lines or Parquet, and unpack an archive: only gzip, bzip2, xz and zstd are read."
        )
    return encoding


def decoded(name: str, content: IO[bytes], encoding: str, whole: bool = True) -> Iterator[str]:
    """The text, in pieces. Unless it is `whole`, it may end in the middle of a character."""
    decoder = codecs.getincrementaldecoder(encoding)()
    lines_before = 0
    while True:
        chunk = content.read(2**20)
        try:
            piece = decoder.decode(chunk, final=whole and not chunk)
        except UnicodeError as error:
            good = chunk[: getattr(error, "start", 0)].decode(encoding, "replace").encode()
            line = lines_before + len((good + b".").splitlines())
            problem = NOT_UTF8 if encoding == UTF8 else f"this is not {encoding}. Check --encoding."
            raise InputError(f"{name}, line {line}: {problem}") from None
        lines_before += piece.count("\n") or piece.count("\r")
        yield piece
        if not chunk:
            return


def is_utf8_beyond_ascii(first_bytes: bytes) -> bool:
    """Whether the bytes are UTF-8, and not all ASCII. Text in a code page hardly ever is by chance."""
    try:
        return not codecs.getincrementaldecoder(UTF8)().decode(first_bytes).isascii()
    except UnicodeDecodeError:
        return False
