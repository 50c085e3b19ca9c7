"""Recounts candidates of long documents: a bit for each document, and a population count for each pair.

Where documents are long, most candidates have an item in every few of them. Looking at all the candidates
once for many documents is then cheaper than looking at each item's candidates in each document.
"""

import numpy as np

from mr_disco.kernels.arrays import Int32s, Int64s, UInt64s
from mr_disco.kernels.instructions import count_ones, prefetch
from mr_disco.kernels.lookahead import upcoming
from mr_disco.kernels.native import kernel

# An item's bitmap fills one cache line.
WORDS = 8
DOCUMENTS = 64 * WORDS


@kernel
def recount_by_bitmaps(
    numbers: Int32s, ends: Int32s, owners: Int32s, partners: Int32s, bitmaps: UInt64s, counts: Int64s
) -> int:
    """Add to each candidate's count. `bitmaps` is scratch of `WORDS` for each item, and all 0."""
    start = 0
    for first in range(0, len(ends), DOCUMENTS):
        for document in range(min(DOCUMENTS, len(ends) - first)):
            word, bit = document >> 6, np.uint64(1) << np.uint64(document & 63)
            for place in range(start, ends[first + document]):
                prefetch(bitmaps, WORDS * upcoming(numbers, place))
                bitmaps[WORDS * numbers[place] + word] |= bit
            start = ends[first + document]
        for candidate in range(len(owners)):
            prefetch(bitmaps, WORDS * upcoming(partners, candidate))
            own, other, shared = WORDS * owners[candidate], WORDS * partners[candidate], 0
            for word in range(WORDS):
                shared += count_ones(bitmaps[own + word] & bitmaps[other + word])
            counts[candidate] += shared
        for word in range(len(bitmaps)):
            bitmaps[word] = 0
    return 0
