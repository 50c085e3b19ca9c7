"""Co-occurrence counts."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import COUNT
from mr_disco.job import DiscoJob


class MRCount(DiscoJob):
    """Find the items that share the most documents, #xy.

    Popular items lead, whatever they have to do with each other; `MRLLR` corrects for that.
    """

    MEASURE = COUNT


if __name__ == "__main__":
    MRCount.run()
