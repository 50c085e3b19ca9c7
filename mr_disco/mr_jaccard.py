"""Jaccard similarity."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import JACCARD
from mr_disco.job import DiscoJob


class MRJaccard(DiscoJob):
    """Find the pairs of items whose Jaccard score, #xy / (#x + #y - #xy), is at least epsilon.

    MinHash estimates it as the share of equal positions in two items' signatures. With --method pairs
    or --exact, the steps are those of `MRDice`, as a Dice score d gives the Jaccard score d / (2 - d).
    """

    MEASURE = JACCARD


if __name__ == "__main__":
    MRJaccard.run()
