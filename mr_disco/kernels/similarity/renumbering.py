"""Translates documents from one numbering of the items into another."""

from mr_disco.kernels.arrays import Int32s
from mr_disco.kernels.native import kernel


@kernel
def renumber(numbers: Int32s, ends: Int32s, table: Int32s, new_numbers: Int32s, new_ends: Int32s) -> int:
    """Look each number up in `table`, and drop those that give -1. Returns how many are left.

    Two loops, as in one the place of each write would wait for a read that misses the cache.
    """
    signs = 0
    for place in range(len(numbers)):
        new_numbers[place] = table[numbers[place]]
        signs |= new_numbers[place]
    if signs >= 0:
        for document in range(len(ends)):
            new_ends[document] = ends[document]
        return len(numbers)
    start = kept = 0
    for document in range(len(ends)):
        for place in range(start, ends[document]):
            number = new_numbers[place]
            new_numbers[kept] = number
            kept += int(number >= 0)
        new_ends[document] = kept
        start = ends[document]
    return kept
