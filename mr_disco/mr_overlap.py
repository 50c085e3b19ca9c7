"""Overlap similarity."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import OVERLAP
from mr_disco.job import DiscoJob


class MROverlap(DiscoJob):
    """Find the pairs of items whose overlap, #xy / min(#x, #y), is at least epsilon.

    The steps are those of `MRCosine`. A co-occurrence is sampled with probability
    oversampling / min(#x, #y). No magnitude filter applies: a rare item may overlap a popular one wholly.
    """

    MEASURE = OVERLAP


if __name__ == "__main__":
    MROverlap.run()
