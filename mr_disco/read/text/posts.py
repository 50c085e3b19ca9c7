"""--words posts: links, emoji and $tags stay whole, and the text between them is cut as any other."""

import html
import re
from collections.abc import Callable

import numpy as np

from mr_disco.primitives.names import Names
from mr_disco.read.rows import Rows

# Only whole entities, or the "&copy" in a link's query would be taken for one.
_ENTITY = re.compile(r"&(?:#\d{1,7}|#[xX][0-9a-fA-F]{1,6}|[A-Za-z]\w{1,30});")
# A link ends before the punctuation that follows it in a sentence.
_LINK = r"(?<![A-Za-z0-9])(?i:https?://|www\.)[!#-;=?-~]*[A-Za-z0-9/=_#%&+~-]"
_CASH_TAG = r"(?<![\w$])\$[A-Za-z]\w*(?:\.[A-Za-z]\b)?"
_FLAG, _KEYCAP = "[\U0001f1e6-\U0001f1ff]{2}", "[#*0-9]\ufe0f?\u20e3"
# A sign such as the trade mark is an emoji only before the variation selector.
_SIGN = "[\xa9\xae\u203c\u2049\u2122\u2139\u2194-\u21aa\u2300-\u25ff\u2934-\u3299]\ufe0f"
_PICTURE = "[\U0001f000-\U0001faff\u2600-\u27bf\u231a\u231b\u23e9-\u23f3\u2b1b\u2b1c\u2b50\u2b55]"
# The variation selector, the skin tones, and the tags that spell a region's flag.
_MODIFIERS = "[\ufe0f\U0001f3fb-\U0001f3ff\U000e0020-\U000e007f]*"
_ONE_EMOJI = f"(?:{_SIGN}|{_PICTURE}){_MODIFIERS}"
# The look ahead spares most characters the other tests.
_WHOLE = re.compile(
    f"(?=[hHwW$#*0-9\xa9-\U0001faff])({_LINK}|{_CASH_TAG}|{_FLAG}|{_KEYCAP}|{_ONE_EMOJI}(?:\u200d{_ONE_EMOJI})*)"
)
_TAG_BEFORE_TAG = re.compile(r"([#\uff03][^\s#\uff03]+)(?=[#\uff03]\w)")


def words_of_posts(posts: Names, words_of_prose: Callable[[Names], Rows]) -> Rows:
    """A row of words for each post. `words_of_prose` cuts the text around the links, emoji and $tags."""
    cut = [
        _WHOLE.split(_ENTITY.sub(lambda entity: html.unescape(entity[0]), post.decode()))
        for post in posts.to_list()
    ]
    # Each piece of prose is followed by a whole word, which after a post's last piece is empty.
    prose = [_TAG_BEFORE_TAG.sub(r"\1 ", piece) for pieces in cut for piece in pieces[::2]]
    wholes = [whole for pieces in cut for whole in (*pieces[1::2], "")]
    words = words_of_prose(Names.of(map(str.encode, prose)))
    whole_words = Names.of((one.casefold() if one.startswith("$") else one).encode() for one in wholes)
    order = np.insert(np.arange(words.items.size), words.ends, words.items.size + np.arange(len(wholes)))
    items = Names.concatenate([words.items, whole_words]).take(order)
    is_word = items.lengths > 0
    ends = np.cumsum(is_word, dtype=np.int32)[~is_word]
    return Rows(items.take(is_word), ends)
