"""How each character beyond ASCII is spelled in a word: a table that is filled as characters are met."""

import functools
import sys
import unicodedata
from collections.abc import Iterable

import numpy as np

# An entry is the character's kind, the length of its spelling, and that spelling in UTF-8.
ENTRY_BYTES = 48
# A character goes on a word, is a word alone, or belongs to the one before it. 0 is for one not yet met.
PLAIN, ALONE, MARK = 1, 2, 3
# How Unicode's names start for the letters of the scripts that put no spaces between words.
_WITHOUT_SPACES = (
    *("CJK", "IDEOGRAPHIC", "HIRAGANA", "KATAKANA", "BOPOMOFO", "YI "),
    *("THAI", "LAO", "KHMER", "MYANMAR", "TAI ", "NEW TAI", "JAVANESE", "BALINESE"),
)
# Typographic apostrophes, hyphens, the en dash, the minus sign and the fraction's slash.
_AS_ASCII = str.maketrans("\u2019\u02bc\u00b4\u2010\u2011\u2012\u2013\u2212\u2044", "'''-----/")
_SIGNS_AMONG_PUNCTUATION = "§¶†‡‰‱′″‴٪"
_ZERO_WIDTH_SPACE = "\u200b"
_VARIATION_SELECTORS = (range(0xFE00, 0xFE10), range(0xE0100, 0xE01F0))
_HANGUL_VOWELS_AND_FINALS = range(0x1160, 0x1200)
# The marks that writers often leave out: those of Latin, Greek and Cyrillic, and Hebrew and Arabic vowels.
_ACCENTS = (range(0x300, 0x370), range(0x591, 0x5C8), range(0x64B, 0x671))
# Letters that Unicode does not take apart into a plain one and an accent.
_UNACCENTED = dict(zip("ıøłđðħŧæœþ", [*"iolddht", "ae", "oe", "th"], strict=True))


class CharacterTable:
    """The table for one way of spelling. Only the pages of characters that were met take memory."""

    def __init__(self, keeps_signs: bool, drops_accents: bool) -> None:
        self.entries = np.zeros((sys.maxunicode + 1) * ENTRY_BYTES, np.uint8)
        self._keeps_signs = keeps_signs
        self._drops_accents = drops_accents

    def fill(self, codes: Iterable[int]) -> None:
        for code in codes:
            spelling = self._spelled(chr(code))
            encoded = spelling.encode()
            entry = self.entries[code * ENTRY_BYTES :]
            entry[1 : len(encoded) + 2] = [len(encoded), *encoded]
            entry[0] = _kind_of(spelling)  # last, as another thread may be reading

    def _spelled(self, character: str) -> str:
        category = unicodedata.category(character)
        if (category == "Cf" and character != _ZERO_WIDTH_SPACE) or _is_in(character, _VARIATION_SELECTORS):
            return ""  # soft hyphens, joiners and the like only guide the typesetter
        usual = unicodedata.normalize("NFKC", character.translate(_AS_ASCII)).casefold()
        usual = unicodedata.normalize("NFKC", usual).translate(_AS_ASCII)
        if len(usual) == 1 and usual.isascii() and category != "No":
            return usual
        # Superscripts and fractions are signs too, or 10² would be 102.
        is_sign = category[0] == "S" or category == "No" or character in _SIGNS_AMONG_PUNCTUATION
        if is_sign and self._keeps_signs:
            return f" ^{usual} " if unicodedata.name(character).startswith("SUPERSCRIPT") else f" {usual} "
        if not _is_letter(character):
            return " "
        usual = "".join(one if one.isascii() or _is_letter(one) else " " for one in usual)
        return _without_accents(usual) if self._drops_accents else usual


table_for = functools.cache(CharacterTable)


def _is_in(character: str, ranges: Iterable[range]) -> bool:
    return any(ord(character) in codes for codes in ranges)


def _is_mark(character: str) -> bool:
    return unicodedata.category(character) in ("Mn", "Mc")


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LN" or _is_mark(character)


def _without_accents(letters: str) -> str:
    parts = unicodedata.normalize("NFD", letters)
    kept = (_UNACCENTED.get(one, one) for one in parts if not (_is_mark(one) and _is_in(one, _ACCENTS)))
    return unicodedata.normalize("NFC", "".join(kept))


def _kind_of(spelling: str) -> int:
    first = spelling[:1]
    if not first or _is_mark(first) or ord(first) in _HANGUL_VOWELS_AND_FINALS:
        return MARK
    is_word_alone = not first.isdecimal() and unicodedata.name(first, "").startswith(_WITHOUT_SPACES)
    return ALONE if is_word_alone else PLAIN
