"""The `text` format: natural language, one document a line, as case-folded Unicode words.

Texts are first respelled, a character at a time, so that every character beyond ASCII belongs to a word.
Those of ASCII are then judged by their neighbours, 64 at a time.
"""

import re
import sys
import unicodedata

import numpy as np

from mr_disco.native import helper, kernel
from mr_disco.native.arrays import PADDING, Bytes, Flags, Int32s, padded
from mr_disco.native.instructions import bytes_between
from mr_disco.primitives.names import Names, copy_name
from mr_disco.read.dialect import ALL, POSTS, PROSE, Dialect
from mr_disco.read.formats import TextFormat
from mr_disco.read.rows import Rows
from mr_disco.read.text.characters import ALONE, ENTRY_BYTES, MARK, CharacterTable, table_for
from mr_disco.read.text.lines import BadLine, Lines
from mr_disco.read.text.scanning import CR, LF, SPACE, write_places

_LONE_CR = re.compile(rb"\r[^\r\n]")
# What a name loses: punctuation inside a word, and a dash. Commas, colons and brackets part words instead.
# So does a hyphen between two plain words, as Coca-Cola is also Coca Cola, while PS-LX350 is also PSLX350.
_NOT_IN_NAMES = re.compile(
    rb"""[-./'&_] (?<=[a-z0-9\x80-\xff].) (?=[a-z0-9\x80-\xff])
           (?! (?<=[a-z\x80-\xff]{2}-) [a-z\x80-\xff]{2,}+ (?![0-9]) )
       | - (?<=[ ]-) (?=[ ])""",
    re.VERBOSE,
)
# A byte is judged by this many bytes on either side.
_CONTEXT = 2
# Respelling makes a character at most this many times as long.
_MOST_GROWTH = 12
_ESCAPE = 0x1B
_ZERO, _NINE, _CAPITAL_A, _CAPITAL_Z, _SMALL_A, _SMALL_Z = b"09AZaz"
_HASH, _AT, _APOSTROPHE, _UNDERSCORE, _HYPHEN, _DOT, _EXCLAMATION, _EQUALS = b"#@'_-.!="
_AMPERSAND, _STAR, _PLUS, _SLASH, _BACKSLASH, _CARET, _BAR, _TILDE = b"&*+/\\^|~"
_LESS, _GREATER, _OPENING, _CLOSING, _SQUARE_OPENING, _SEMICOLON, _SMALL_M = b"<>()[;m"
_LOWER_CASE_BIT = 32
_ONE = np.uint64(1)


def words_of(texts: Names, way: str, are_names: bool = False) -> Rows:
    """A row of words for each text, cut as --words says.

    Names also lose their accents, and the punctuation inside their words.
    """
    if way == POSTS:
        from mr_disco.read.text.posts import words_of_posts  # its pattern takes a while to compile

        return words_of_posts(texts, lambda prose: words_of(prose, PROSE, are_names))
    lines = _normalised_lines(texts, table_for(way == ALL, are_names))
    if are_names:
        lines = padded(_NOT_IN_NAMES.sub(b"", lines[:-PADDING].tobytes()))
    starts, ends = np.empty((2, len(lines)), np.int32)
    count = _find_words(lines, way == ALL, starts, ends)
    line_ends = np.flatnonzero(lines[:-PADDING] == LF).astype(np.int32)
    words = Names(lines, starts[:count], ends[:count])
    return Rows(words, np.searchsorted(words.starts, line_ends).astype(np.int32))


def check_line_ends(lines: Lines) -> None:
    """Refuse a CR in the middle of a line that ends in LF. It would cut one text into two."""
    content = lines.content()
    if CR in content and LF in content and (found := _LONE_CR.search(content)):
        raise BadLine(
            lines.offsets[np.searchsorted(lines.starts(), found.start(), "right") - 1],
            "a carriage return (CR) stands inside this line, and may or may not end a text. "
            "Make it a space or a line feed, as with tr '\\r' ' '.",
        )


def _parse_text(lines: Lines, dialect: Dialect) -> Rows:
    starts = lines.starts().astype(np.int32)
    texts = Names(lines.text, starts[:-1], starts[1:] - 1)
    if not dialect.has_texts:
        return words_of(texts, dialect.words)
    check_line_ends(lines)
    return Rows(texts, np.arange(1, len(starts), dtype=np.int32))


def _normalised_lines(texts: Names, table: CharacterTable) -> Bytes:
    """A padded line for each text, in lower case. `_CONTEXT` spaces come before them, and after."""
    size = int(texts.lengths.sum(dtype=np.int64))
    lines = np.empty(_MOST_GROWTH * size + texts.size + 2 * PADDING, np.uint8)
    is_missing = np.zeros(sys.maxunicode + 1, np.bool_)
    findings = np.zeros(2, np.bool_)
    end = _respell(texts, table.entries, lines, is_missing, findings)
    if findings[0]:
        table.fill(np.flatnonzero(is_missing).tolist())
        end = _respell(texts, table.entries, lines, is_missing, findings)
    lines.resize(end + _CONTEXT + PADDING, refcheck=False)  # it gives the unused room back
    lines[:_CONTEXT] = lines[end:] = SPACE
    if findings[1]:
        return padded(unicodedata.normalize("NFC", lines[: end + _CONTEXT].tobytes().decode()).encode())
    return lines


@helper
def _in_lower_case(byte: int) -> int:
    """Line breaks become spaces. With & and | there is no branch, so a loop over a text is vectorised."""
    is_capital = (byte >= _CAPITAL_A) & (byte <= _CAPITAL_Z)
    return SPACE if byte < SPACE else byte + _LOWER_CASE_BIT * is_capital


@kernel
def _respell(texts: Names, entries: Bytes, lines: Bytes, is_missing: Flags, findings: Flags) -> int:
    """Write a line for each text, and return where the last ends.

    The two `findings` are whether any character `is_missing` from the entries, and whether any is a mark.
    """
    end = _CONTEXT
    for index in range(len(texts.starts)):
        text = texts.text[texts.starts[index] : texts.ends[index]]
        line = lines[end:]
        is_unusual = False
        for at in range(len(text)):
            line[at] = _in_lower_case(text[at])
            is_unusual |= (text[at] > 127) | (text[at] == _ESCAPE)
        end += _respell_characters(text, entries, line, is_missing, findings) if is_unusual else len(text)
        lines[end] = LF
        end += 1
    return end


@helper
def _respell_characters(text: Bytes, entries: Bytes, line: Bytes, is_missing: Flags, findings: Flags) -> int:
    at = end = 0
    follows_alone = False
    while at < len(text):
        lead = int(text[at])
        line[end] = SPACE  # it stays on either side of a character that is a word alone
        if lead == _ESCAPE and _length_of_color(text, at):
            at += _length_of_color(text, at)
        elif lead < 128:
            line[end + follows_alone] = _in_lower_case(lead)
            at, end, follows_alone = at + 1, end + 1 + follows_alone, False
        else:
            length = 2 + (lead >= 0xE0) + (lead >= 0xF0)
            code = lead & 0x7F >> length
            for later in range(at + 1, min(at + length, len(text))):
                code = code << 6 | text[later] & 0x3F
            code = min(code, len(is_missing) - 1)
            entry = code * ENTRY_BYTES
            kind = entries[entry]
            if not kind:
                is_missing[code] = findings[0] = True
            elif kind == MARK:
                findings[1] = True
            else:
                end += follows_alone | (kind == ALONE)
                follows_alone = kind == ALONE
            copy_name(entries, entry + 2, entries[entry + 1], line, end)
            at, end = at + length, end + int(entries[entry + 1])
    return end


@helper
def _length_of_color(text: Bytes, start: int) -> int:
    """The length of a terminal's colour code, or 0. Logs keep them, and their digits would join a word."""
    end = start + 2
    while end < len(text) and _ZERO <= text[end] <= _SEMICOLON:
        end += 1
    is_color = end < len(text) and text[start + 1] == _SQUARE_OPENING and text[end] == _SMALL_M
    return end + 1 - start if is_color else 0


@helper
def _are(text: Bytes, chunk: int, byte: int) -> np.uint64:
    return bytes_between(text, chunk, byte, byte)


@helper
def _letters(text: Bytes, chunk: int) -> np.uint64:
    """A mask of the letters, digits and underscores, and of all that is beyond ASCII."""
    alphabetic = bytes_between(text, chunk, _SMALL_A, _SMALL_Z) | bytes_between(text, chunk, 128, 255)
    return alphabetic | bytes_between(text, chunk, _ZERO, _NINE) | _are(text, chunk, _UNDERSCORE)


@helper
def _operators(text: Bytes, chunk: int) -> np.uint64:
    """A mask of * + - / and ^."""
    others = _are(text, chunk, _HYPHEN) | _are(text, chunk, _SLASH) | _are(text, chunk, _CARET)
    return bytes_between(text, chunk, _STAR, _PLUS) | others


@helper
def _signs(text: Bytes, chunk: int, after_letter: np.uint64, before_letter: np.uint64) -> np.uint64:
    """A mask of the symbols, and of the punctuation that stands as in 3:5, .5, !=, !x and (a + b) * c."""
    before_digit = bytes_between(text, chunk + 1, _ZERO, _NINE)
    between_digits = bytes_between(text, chunk - 1, _ZERO, _NINE) & before_digit
    hyphens = _are(text, chunk, _HYPHEN) & after_letter & before_letter
    after_operator = _operators(text, chunk - 1) | _are(text, chunk - 1, SPACE) & _operators(text, chunk - 2)
    before_operator = _operators(text, chunk + 1) | _are(text, chunk + 1, SPACE) & _operators(text, chunk + 2)
    signs = _operators(text, chunk) & ~hyphens
    signs |= bytes_between(text, chunk, _HASH, _AMPERSAND) | bytes_between(text, chunk, _LESS, _GREATER)
    signs |= _are(text, chunk, _AT) | _are(text, chunk, _BACKSLASH)
    signs |= _are(text, chunk, _BAR) | _are(text, chunk, _TILDE)
    signs |= bytes_between(text, chunk, _EXCLAMATION, _TILDE) & between_digits
    signs |= _are(text, chunk, _DOT) & ~after_letter & before_digit
    signs |= _are(text, chunk, _EXCLAMATION) & (
        _are(text, chunk + 1, _EQUALS) | ~after_letter & before_letter
    )
    return (
        signs | _are(text, chunk, _OPENING) & after_operator | _are(text, chunk, _CLOSING) & before_operator
    )


@kernel
def _find_words(lines: Bytes, keeps_signs: bool, starts: Int32s, ends: Int32s) -> int:
    """Find the words, with their inner apostrophes, and return how many there are.

    Either each sign is a word too, or # and @ may start one.
    """
    started = ended = 0
    word_carry = sign_carry = np.uint64(0)  # 1 if the chunk before this one ended in a word, or in a sign
    for chunk in range(_CONTEXT, len(lines) - PADDING - _CONTEXT, 64):
        after_letter, before_letter = _letters(lines, chunk - 1), _letters(lines, chunk + 1)
        words = _letters(lines, chunk) | _are(lines, chunk, _APOSTROPHE) & after_letter & before_letter
        signs = np.uint64(0)
        if keeps_signs:
            signs = _signs(lines, chunk, after_letter, before_letter) & ~words
        else:
            words |= (_are(lines, chunk, _HASH) | _are(lines, chunk, _AT)) & ~after_letter & before_letter
        after_word, after_sign = words << _ONE | word_carry, signs << _ONE | sign_carry
        word_carry, sign_carry = words >> np.uint64(63), signs >> np.uint64(63)
        started = write_places(words & ~after_word | signs, chunk, starts, started)
        ended = write_places(after_word & ~words | after_sign, chunk, ends, ended)
    return started


FORMAT = TextFormat(
    parse=_parse_text, detect=lambda _, options: Dialect("text", words=options.words or PROSE)
)
