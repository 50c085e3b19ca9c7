"""Sorts a table's rows into parcels, and takes parcels apart again.

A parcel is rows back to back: an id, an item and perhaps a weight, each followed by `END`. UTF-8 never
holds that byte, so names are copied as they are, once on each side of the shuffle.
"""

from typing import NamedTuple

import numpy as np

from mr_disco.kernels.arrays import PADDING, Bytes, Int32s, Int64s, UInt64s
from mr_disco.kernels.instructions import bytes_between, prefetch
from mr_disco.kernels.native import helper, kernel
from mr_disco.kernels.text.names import Names, copy_name
from mr_disco.kernels.text.scanning import inside, write_places

END = 0xFD
# A weight's 64 bits travel six to a byte, in bytes from 0x80 to 0xBF.
WEIGHT_BYTES = 11
# `copy_name` may overwrite so many bytes after a name.
SLACK = 8


class TableRows(NamedTuple):
    ids: Names
    items: Names
    weights: UInt64s  # their bits; empty if there are none
    hashes: UInt64s  # of the ids


class Parcels(NamedTuple):
    """Parcel p is the `sizes[p]` bytes of `text` from `p * capacity`."""

    text: Bytes
    sizes: Int64s
    capacity: int


@helper
def parcel_of(hash_: np.uint64, count: int) -> int:
    """By the top 32 bits, with a multiplication instead of a division."""
    return int(np.int64((hash_ >> np.uint64(32)) * np.uint64(count) >> np.uint64(32)))


@helper
def _append(names: Names, index: int, text: Bytes, place: int) -> int:
    length = names.ends[index] - names.starts[index]
    copy_name(names.text, names.starts[index], length, text, place)
    text[place + length] = END
    return int(place + length + 1)


@kernel
def fill_parcels(rows: TableRows, first: int, parcels: Parcels) -> int:
    """Append the rows from `first` on. Returns the first one whose parcel has no room, or their number."""
    ids, items, text = rows.ids, rows.items, parcels.text
    extra = 2 + SLACK + (WEIGHT_BYTES + 1 if len(rows.weights) else 0)
    for row in range(first, len(rows.hashes)):
        parcel = parcel_of(rows.hashes[row], len(parcels.sizes))
        needed = ids.ends[row] - ids.starts[row] + items.ends[row] - items.starts[row] + extra
        if parcels.sizes[parcel] + needed > parcels.capacity:
            return row
        start = parcel * parcels.capacity
        place = _append(items, row, text, _append(ids, row, text, start + parcels.sizes[parcel]))
        if len(rows.weights):
            for piece in range(WEIGHT_BYTES):
                text[place + piece] = rows.weights[row] >> np.uint64(6 * piece) & np.uint64(63) | np.uint64(
                    128
                )
            text[place + WEIGHT_BYTES] = END
            place += WEIGHT_BYTES + 1
        parcels.sizes[parcel] = place - start
        prefetch(text, place + 64)
    return len(rows.hashes)


@kernel
def find_ends(text: Bytes, ends: Int32s) -> int:
    """The places of `END` in a padded text. Returns their number. `ends` has 64 places to spare."""
    count = 0
    for chunk in range(0, len(text) - PADDING, 64):
        count = write_places(bytes_between(text, chunk, END, END) & inside(text, chunk), chunk, ends, count)
    return count


@kernel
def pick_column(bounds: Int32s, width: int, column: Names) -> int:
    """The first of every `width` fields, where field i lies between the bounds i and i + 1."""
    for row in range(len(column.starts)):
        column.starts[row], column.ends[row] = bounds[width * row] + 1, bounds[width * row + 1]
    return 0


@kernel
def read_weights(text: Bytes, ends: Int32s, weights: UInt64s) -> int:
    """The bits of the weights that end at these places."""
    for row in range(len(weights)):
        bits = np.uint64(0)
        for piece in range(WEIGHT_BYTES):
            bits |= np.uint64(text[ends[row] - WEIGHT_BYTES + piece] & 63) << np.uint64(6 * piece)
        weights[row] = bits
    return 0


@kernel
def count_rows(owners: Int32s, sizes: Int64s) -> int:
    """Add each row to the size of its document."""
    for row in range(len(owners)):
        sizes[owners[row]] += 1
    return 0


@kernel
def order_rows(values: Int32s, owners: Int32s, places: Int32s, ordered: Int32s) -> int:
    """Put each row's value at its document's next place.

    `places` begins as each document's start, and is left as its end.
    """
    for row in range(len(owners)):
        ordered[places[owners[row]]] = values[row]
        places[owners[row]] += 1
    return 0
