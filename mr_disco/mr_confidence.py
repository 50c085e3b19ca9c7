"""Rules: if x, then y."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import CONFIDENCE
from mr_disco.job import DiscoJob


class MRConfidence(DiscoJob):
    """Find rules "if x, then y", by the share of the documents with x that hold y too: #xy / #x.

    A rare x makes a sure rule of every chance meeting, so it wants --min-together.
    """

    MEASURE = CONFIDENCE


if __name__ == "__main__":
    MRConfidence.run()
