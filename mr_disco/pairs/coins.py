"""One coin a document decides which of its pairs are sampled.

A coin u is a hash of the document's identity. It gives the document the *reach* oversampling / u: its pairs
are sampled up to that mean magnitude. Mappers and reducers both toss it, so that only the identity travels.
"""

import math
from typing import NamedTuple

import numpy as np

from mr_disco.formulas import accuracy
from mr_disco.native import kernel
from mr_disco.native.arrays import Float64s, UInt64s
from mr_disco.primitives.hashing import coin

# A reach that admits every pair. It is finite, so that an item without partners still drops out.
_FULL_REACH = 1e30
# For --estimator share, the reaches that there are, as multiples of the oversampling. A coin is >= 2**-53.
STEPS = np.outer(
    2.0 ** np.arange(54), 1 + np.arange(accuracy.STEPS_AN_OCTAVE) / accuracy.STEPS_AN_OCTAVE
).ravel()


class Coins(NamedTuple):
    """Tosses the documents' coins, and gives each document its reach."""

    key: np.uint64
    oversampling: float  # infinite where every pair is counted
    are_in_steps: bool

    @property
    def are_tossed(self) -> bool:
        return self.oversampling < math.inf

    def reaches(self, identities: UInt64s) -> Float64s:
        if not self.are_tossed:
            return np.full(len(identities), _FULL_REACH)
        reaches = np.empty(len(identities))
        _toss(identities, self.key, 1.0 if self.are_in_steps else self.oversampling, reaches)
        if self.are_in_steps:
            return self.oversampling * STEPS[np.searchsorted(STEPS, reaches, "right") - 1]
        return reaches


@kernel
def _toss(identities: UInt64s, key: np.uint64, oversampling: float, reaches: Float64s) -> int:
    for document in range(len(identities)):
        reaches[document] = oversampling / coin(identities[document], key)
    return 0
