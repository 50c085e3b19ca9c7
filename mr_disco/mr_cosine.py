"""Cosine similarity."""

import sys
from pathlib import Path

if not __package__:  # run as a script, perhaps from a checkout that is not installed
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from mr_disco.formulas.measures import COSINE
from mr_disco.job import DiscoJob


class MRCosine(DiscoJob):
    """Find the pairs of items whose cosine, #xy / sqrt(#x #y), is at least epsilon.

    #x is the number of documents that hold x. A co-occurrence is sampled with probability
    oversampling / sqrt(#x #y), so a pair costs at most `oversampling` samples on average, however
    many documents there are. job.py has the steps.
    """

    MEASURE = COSINE


if __name__ == "__main__":
    MRCosine.run()
