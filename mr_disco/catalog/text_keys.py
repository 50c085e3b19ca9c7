"""What a text is called as an item: the eight bytes of its identity, big-endian.

So the order of the names is that of the input. A text gets the user's name for it at the end of the run.
"""

import numpy as np

from mr_disco.documents.reading import first_identity_in
from mr_disco.native.arrays import Flags, UInt64s
from mr_disco.planning.plan import Plan
from mr_disco.primitives.names import Names

_KEY = np.dtype(">u8")


def keys_of(identities: UInt64s) -> Names:
    return Names.back_to_back(identities.astype(_KEY).view(np.uint8), np.full(len(identities), _KEY.itemsize))


def identities_in(keys: Names) -> UInt64s:
    return keys.joined().view(_KEY).astype(np.uint64)


def are_held(plan: Plan, identities: UInt64s) -> Flags:
    """Which texts come from --against, or from the catalogue."""
    return identities < first_identity_in(plan.held_files)
