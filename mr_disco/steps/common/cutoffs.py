"""Which hashes an item emits: what sets sampled MinHash apart from plain MinHash."""

import math

import numpy as np

from mr_disco.kernels.hashing import seed_key
from mr_disco.kernels.similarity.minhash import HIGHEST, Hashing
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.catalog import Catalog

# With fewer items times hashes, the paper's chance of losing a minimum, (Dk)^-2, would not be negligible.
_LEAST_POSITIONS = 1000


def hashing_of(task: Task, catalog: Catalog) -> Hashing:
    """An item emits the hashes below 3 ln(Dk) / #x. With only a part of the catalog D is unknown, so all."""
    settings = task.settings
    positions = catalog.frequent * settings.hash_count
    is_sampled = settings.method != "minhash" and catalog.is_whole
    cutoffs = np.full(catalog.size + 1, HIGHEST)
    if is_sampled:
        shares = 3 * math.log(max(positions, _LEAST_POSITIONS)) / catalog.magnitudes
        cutoffs[:-1][shares < 1] = shares[shares < 1] * 2.0**64
    cutoffs[:-1][~settings.admits(catalog.magnitudes)] = cutoffs[-1] = 0
    hashes, winners = np.empty(settings.hash_count, np.uint64), np.empty(settings.hash_count, np.int64)
    return Hashing(seed_key(settings.seed, "minhash"), cutoffs, hashes, winners)
