"""--estimator share: #xy is #x times the share of x's sampled documents that also hold y.

The paper divides a pair's samples by their probability, and so inherits the luck of the coins. Here the
reducer also learns how many of the owner's documents had a coin that admits the pair. A coin's reach is
rounded down to a *step*, so that those numbers travel as a short histogram for each owner.
"""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from mr_disco import accuracy
from mr_disco.kernels.arrays import Flags, Float64s, Int32s, Int64s
from mr_disco.kernels.grouping import group
from mr_disco.kernels.hashing import seed_key
from mr_disco.kernels.similarity.heaps import Reaped
from mr_disco.kernels.similarity.sampling import reaches_of, runs_of, survivors_of
from mr_disco.kernels.similarity.scoring import judge_all
from mr_disco.kernels.similarity.thresholding import ThresholdReducer
from mr_disco.mapreduce.plan import SAMPLE, Plan
from mr_disco.mapreduce.records import Kind, Record
from mr_disco.mapreduce.step import Step
from mr_disco.mapreduce.task import Task
from mr_disco.steps.common.admitting import counted_batches
from mr_disco.steps.common.audit import check_magnitudes
from mr_disco.steps.common.catalog import Catalog
from mr_disco.steps.common.judging import Judge, SampleJudge, magnitudes_of
from mr_disco.steps.common.numbering import numbering_of
from mr_disco.steps.common.runs import Shipper, partitions_for_runs, read_runs
from mr_disco.steps.estimate import Estimator

# The reach of each step, as a multiple of the oversampling. A coin is at least 2**-53.
_STEPS = np.outer(
    2.0 ** np.arange(54), 1 + np.arange(accuracy.STEPS_AN_OCTAVE) / accuracy.STEPS_AN_OCTAVE
).ravel()
# A key is an owner << _STEP_BITS | a step.
_STEP_BITS = len(_STEPS).bit_length()
_HELD_KEYS = 2**22


def steps(plan: Plan) -> list[Step]:
    numbering = numbering_of(plan)
    reads, side = [numbering.documents_in(plan)], numbering.side
    sample = Step(
        SAMPLE, reads=reads, side=side, mapper=mapper_sample_with_coins, reducer=reducer_estimate_shares
    )
    return [*numbering.steps(plan), sample]


def _step_needed(gamma: float, means: Float64s) -> Int64s:
    """The lowest at which a pair of this mean magnitude is sampled."""
    return np.searchsorted(gamma * _STEPS, means)


def _highest_steps(task: Task, catalog: Catalog) -> Int64s:
    """For each item, the step that admits its most popular partner. Higher ones need not be told apart."""
    pairing = catalog.pairing()
    most_popular = pairing.magnitudes[np.maximum(pairing.windows[1::2] - 1, 0)]
    highest = _step_needed(task.settings.gamma, task.settings.measure.mean(pairing.magnitudes, most_popular))
    highest[catalog.owners :] = 0
    return highest


def mapper_sample_with_coins(task: Task) -> None:
    """Documents -> runs as the paper's estimator has them, and each owner's documents by their step."""
    gamma, key, partitions = (
        task.settings.gamma,
        seed_key(task.settings.seed, "coin"),
        partitions_for_runs(task),
    )
    shipper = Shipper(task, partitions)
    held: list[Int64s] = []
    current = None
    for catalog, block in counted_batches(task):
        if catalog is not current or sum(map(len, held)) > _HELD_KEYS:
            _ship_coins(task, current, held, partitions)
            current, highest = catalog, _highest_steps(task, catalog)
        reached = np.searchsorted(_STEPS, reaches_of(block.identities, key, 1.0), "right") - 1
        reaches = gamma * _STEPS[reached]
        members = survivors_of(block.numbers, block.ends, reaches, catalog.pairing(), fewest=1)
        runs, samples = runs_of(members, reaches, catalog.pairing())
        task.count("samples", samples)
        shipper.add(catalog, runs)
        members = members[np.diff(members, prepend=-1) > 0]
        items = members & 2**32 - 1
        own_steps = np.minimum(reached[members >> 32], highest[items])
        # Every document reaches step 0, where the count is the magnitude.
        held.append((items << _STEP_BITS | own_steps)[own_steps > 0])
    _ship_coins(task, current, held, partitions)
    shipper.flush()


def _ship_coins(task: Task, catalog: Catalog | None, held: list[Int64s], partitions: int) -> None:
    if not (catalog and held):
        return
    keys, counts = np.unique(np.concatenate(held), return_counts=True)
    held.clear()
    owners, numbering = (keys >> _STEP_BITS).astype(np.int32), numbering_of(task.plan)
    for partition, chosen in group(numbering.partitions_of(catalog, owners, partitions), partitions).each():
        # Each owner is named once, with its number of steps.
        distinct, sizes = np.unique(owners[chosen], return_counts=True)
        others = [sizes, keys[chosen] & 2**_STEP_BITS - 1, counts[chosen]]
        task.write_lines([numbering.encode(partition, Kind.COINS, catalog, [distinct], others)])


def reducer_estimate_shares(task: Task) -> None:
    """Runs and coins -> the pairs that pass. One increment a sample; holds one partition."""
    for records in task.partitions():
        _estimate(task, records)
    check_magnitudes(task)


def _estimate(task: Task, records: Iterable[Record]) -> None:
    coins: list[Record] = []

    def without_coins() -> Iterator[Record]:
        for record in records:
            if record.kind == Kind.COINS:
                coins.append(record)
            else:
                yield record

    of_runs = without_coins()
    if not (first := next(of_runs, None)):
        return
    catalog, spans = read_runs(task, itertools.chain([first], of_runs))
    judge = _ShareJudge(task, catalog, coins)
    # The kernel scores as the paper does, against floors that are low enough to lose no pair.
    scoring = SampleJudge(task).scoring._replace(shrink=0, min_together=0)
    reducer = ThresholdReducer(catalog.pairing(), scoring, judge.paper_floors(), least_samples=np.inf)
    for reaped in reducer.count(spans):
        task.keep_alive()
        judge.write(catalog, judge.rescored(reaped))
    task.note("largest_key", reducer.highest_count)


class _ShareJudge(Judge):
    """`_keys` ascend, and `_from_here[i]` counts the documents of key i and of all those after it."""

    def __init__(self, task: Task, catalog: Catalog, coins: list[Record]) -> None:
        super().__init__(task)
        self._catalog = catalog
        keys, counts = np.zeros((2, 0), np.int64)
        if coins:
            own_catalog, (columns, _) = numbering_of(task.plan).decode(task, coins, item_columns=1)
            owners, sizes, own_steps, counts = columns
            if own_catalog is not catalog:  # an owner without runs gets -1, and so a key below all others
                owners = catalog.number(own_catalog.names.take(owners))
            keys = np.repeat(owners.astype(np.int64), sizes) << _STEP_BITS | own_steps
        order = np.argsort(keys)
        self._keys = keys[order]
        self._from_here = np.append(np.cumsum(counts[order][::-1])[::-1], 0)

    def _documents_from(self, owners: Int32s | Int64s, steps: Int64s) -> Float64s:
        """How many of each owner's documents reached this step or a higher one."""
        firsts = owners.astype(np.int64) << _STEP_BITS
        start, end = (
            np.searchsorted(self._keys, firsts | steps),
            np.searchsorted(self._keys, firsts + 2**_STEP_BITS),
        )
        reached = self._from_here[start] - self._from_here[end]
        return np.where(steps == 0, self._catalog.magnitudes[owners], reached) * 1.0

    def _trials(self, reaped: Reaped) -> Float64s:
        means = self._settings.measure.mean(*magnitudes_of(self._catalog, reaped))
        return self._documents_from(reaped.owners, _step_needed(self._settings.gamma, means))

    def paper_floors(self) -> Float64s:
        """For each owner, what the paper's estimate of a pair is at least, if this one reaches epsilon."""
        keys = self._keys[self._keys >= 0]
        owners, reached = keys >> _STEP_BITS, keys & 2**_STEP_BITS - 1
        # The number of documents is the same for all the steps down to the owner's key before.
        follows = np.diff(owners, prepend=-1) == 0
        step_before = np.where(follows, np.append(0, reached[:-1]), 0)
        luck = self._documents_from(owners, reached) * _STEPS[step_before] / self._catalog.magnitudes[owners]
        least_luck = np.ones(self._catalog.size)
        np.minimum.at(least_luck, owners, luck)
        shares = self._settings.measure.least_share(self._settings.epsilon) * least_luck * (1 - 1e-9)
        return shares / (2 - shares) if self._settings.measure.over_union else shares

    def rescored(self, reaped: Reaped) -> Reaped:
        own, other = magnitudes_of(self._catalog, reaped)
        together = np.minimum(own * reaped.counts / self._trials(reaped), other)
        return reaped._replace(scores=judge_all(self.scoring, together, own, other))

    def _is_exact(self, catalog: Catalog, reaped: Reaped) -> Flags:
        return self._settings.measure.mean(*magnitudes_of(catalog, reaped)) <= self._settings.gamma

    def _interval(self, catalog: Catalog, reaped: Reaped) -> tuple[Float64s, Float64s]:
        """The sampled documents are drawn from the owner's without replacement."""
        (own, other), trials = magnitudes_of(catalog, reaped), self._trials(reaped)
        unseen = (own - trials) / np.maximum(own - 1, 1)
        low, high = accuracy.share_interval(
            reaped.counts.astype(np.float64), trials, self._settings.confidence, unseen
        )
        return self._score(own * low, own, other), self._score(own * high, own, other)


ESTIMATOR = Estimator(steps)
