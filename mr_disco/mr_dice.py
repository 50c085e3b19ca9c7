"""Dice similarity."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import DICE
from mr_disco.job import DiscoJob


class MRDice(DiscoJob):
    """Find the pairs of items whose Dice score, 2 #xy / (#x + #y), is at least epsilon.

    The steps are those of `MRCosine`. A co-occurrence is sampled with probability
    2 oversampling / (#x + #y).
    """

    MEASURE = DICE


if __name__ == "__main__":
    MRDice.run()
