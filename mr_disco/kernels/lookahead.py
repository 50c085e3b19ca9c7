"""Lets a loop over item numbers prefetch the entries that it will need."""

from mr_disco.kernels.arrays import Int32s
from mr_disco.kernels.native import helper

# About as many items as a loop gets through while one entry arrives from the shared cache.
_DISTANCE = 24


@helper
def upcoming(numbers: Int32s, place: int) -> int:
    return int(numbers[min(place + _DISTANCE, len(numbers) - 1)])
