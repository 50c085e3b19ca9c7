"""Lift."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import LIFT
from mr_disco.job import DiscoJob


class MRLift(DiscoJob):
    """Find the items that meet most often relative to chance, by their lift: N #xy / (#x #y).

    N is the number of documents. Rare items lead, so it wants --min-together.
    """

    MEASURE = LIFT


if __name__ == "__main__":
    MRLift.run()
