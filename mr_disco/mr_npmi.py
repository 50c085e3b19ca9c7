"""Normalised pointwise mutual information."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import NPMI
from mr_disco.job import DiscoJob


class MRNPMI(DiscoJob):
    """Find the items of the highest normalised pointwise mutual information, ln(lift) / -ln(#xy / N).

    It is 0 for items that meet by chance, and 1 for items that are never apart.
    """

    MEASURE = NPMI


if __name__ == "__main__":
    MRNPMI.run()
