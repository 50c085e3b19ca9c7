"""Lists the set bits of a mask of comparisons."""

from mr_disco.native import helper
from mr_disco.native.arrays import Int32s
from mr_disco.native.instructions import count_ones, trailing_zeros

_FEW_BITS = 4


@helper
def list_bits(mask: int, start: int, places: Int32s, listed: int) -> int:
    """Append `start` + the place of each set bit to the `listed` ones of `places`. Returns their number.

    Most masks have a few bits, whose number cannot be predicted. So it writes a few, whether they are set.
    """
    end = listed + count_ones(mask)
    while listed < end:
        for lane in range(_FEW_BITS):
            places[listed + lane] = start + trailing_zeros(mask)
            mask &= mask - 1
        listed += _FEW_BITS
    return end
