"""Blanks out of a text all that is not a word."""

from mr_disco.kernels.arrays import PADDING, Bytes
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.scanning import CR, LF, SPACE

_HASH, _AT, _APOSTROPHE, _UNDERSCORE = b"#@'_"


@helper
def _is_letter(byte: int) -> bool:
    """Any byte outside ASCII counts: the caller has blanked those that belong to no word."""
    lower = byte | 32
    return (
        (byte >= 128) | (lower >= 97) & (lower <= 122) | (byte >= 48) & (byte <= 57) | (byte == _UNDERSCORE)
    )


@helper
def _kept(before: int, byte: int, after: int) -> int:
    opens_tag = ((byte == _HASH) | (byte == _AT)) & (not _is_letter(before))
    joins = (byte == _APOSTROPHE) & _is_letter(before)
    stays = _is_letter(byte) | (opens_tag | joins) & _is_letter(after) | (byte == LF) | (byte == CR)
    return byte + 32 * ((byte >= 65) & (byte <= 90)) if stays else SPACE


@kernel
def keep_words(text: Bytes, words: Bytes) -> int:
    """Copy `text` in lower case, with spaces for all but words, #tags, @names and inner apostrophes."""
    words[0] = _kept(SPACE, text[0], text[1])
    for place in range(1, len(text) - PADDING):
        words[place] = _kept(text[place - 1], text[place], text[place + 1])
    return 0
