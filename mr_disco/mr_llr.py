"""The log-likelihood ratio."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import LLR
from mr_disco.job import DiscoJob


class MRLLR(DiscoJob):
    """Find the items that meet more often than chance can explain, by Dunning's log-likelihood ratio.

    The score is the G-test's statistic of the pair's 2 x 2 table. It weighs both strength and evidence.
    """

    MEASURE = LLR


if __name__ == "__main__":
    MRLLR.run()
