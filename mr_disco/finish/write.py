"""The last step: writes the pairs that reach epsilon, with their names and scores."""

from collections.abc import Iterator

import numpy as np

from mr_disco.catalog.catalog import Catalog
from mr_disco.catalog.lists import labelled_items
from mr_disco.errors import InputError
from mr_disco.finish import rendering
from mr_disco.finish.named_pairs import encode_scored, named
from mr_disco.finish.ordering import batches_of, in_order, oriented
from mr_disco.native.arrays import Int64s
from mr_disco.pairs.scored import BEST, PAIRS, Dealer, Pairs, decode_pairs, write_pairs
from mr_disco.pairs.scoring import MILLION
from mr_disco.parameters.result_columns import NO_MATCH
from mr_disco.planning.step import Task
from mr_disco.primitives.grouping import group

# --sort orders bands of scores by their keys, and each band in the reducer. There are 2**5 bands an octave.
_BAND_BITS = 5
_MIDDLE_BAND = 64 << _BAND_BITS


def mapper_deal_pairs(task: Task) -> None:
    """Pairs -> undecoded pairs, round-robin to the reducers; for --sort, sent by their band of scores."""
    dealer = Dealer(task)
    for record in task.records():
        if record.kind not in (BEST, PAIRS):
            continue
        if task.settings.sort:
            pairs = decode_pairs(task, [record])
            for band, chosen in group(_score_bands(pairs.scores), 2 * _MIDDLE_BAND).each():
                write_pairs(task, pairs.take(chosen), partition=band)
        else:
            dealer.pass_on(record)
    # Hadoop drops the output of a reducer that has no input, and a CSV has a header even so.
    task.tell_reducer("pairs", 0)


def _score_bands(scores: Int64s) -> Int64s:
    """Each score's band: the higher the score, the lower the band.

    A float's leading bits serve as a logarithm that has no rounding error.
    """
    bits = (abs(scores) + 1.0).view(np.int64) - np.float64(1).view(np.int64)
    bands: Int64s = _MIDDLE_BAND - np.sign(scores) * (bits >> 52 - _BAND_BITS)
    return bands


def reducer_threshold(task: Task) -> None:
    """Pairs -> a line for each pair that reaches epsilon. Holds a record, or for --sort a partition."""
    settings = task.settings
    if task.plan.has_labels and task.plan.has_one_catalog:
        _check_labels(task)
    header = b"" if task.plan.returns_arrays else rendering.header(settings.output_format, task.plan.columns)
    for pairs in _batches(task):
        pairs = _reaching_epsilon(task, pairs)
        scored = named(task, pairs)
        if task.plan.returns_arrays:
            task.write_lines([encode_scored(scored)])
        else:
            task.write_lines([header, rendering.render(settings.output_format, task.plan.columns, scored)])
        task.count("pairs", pairs.size)
        task.count("exact_pairs", np.count_nonzero(pairs.is_exact))
        task.count("thin_pairs", np.count_nonzero(pairs.is_thin))
        if task.plan.has_labels:
            task.count("labelled_pairs", np.count_nonzero(scored.more["label_b"].lengths))
        header = b""
    task.write_lines([header])


def _reaching_epsilon(task: Task, pairs: Pairs) -> Pairs:
    """Leave out the pairs whose written score falls short. Earlier steps do that too, to save work."""
    least = task.settings.epsilon * MILLION
    least -= max(1, abs(least) / MILLION)
    if pairs.scores.min(initial=2**62) >= least:
        return pairs
    return pairs.take((pairs.scores >= least) | (pairs.scores == NO_MATCH))


def _check_labels(task: Task) -> None:
    """Refuse labels that fit no item. That shows only once the items have been counted."""
    catalog = task.loaded(Catalog.load)
    keys = labelled_items(task)
    if catalog.size and not (catalog.number(keys) >= 0).any():
        example = "".join(f", such as {key.decode()!r:.60}," for key in keys.take(slice(-1, None)).to_list())
        raise InputError(
            f"none of the keys in --labels{example} is an item. They are taken from the first column. "
            "Name the columns with --label-columns ITEM,LABEL."
        )


def _batches(task: Task) -> Iterator[Pairs]:
    for records in task.partitions():
        if task.settings.sort:
            yield from in_order(task, records)
        elif task.plan.returns_arrays:  # a batch brings its names, and the caller looks each one up
            yield from (oriented(task, batch) for batch in batches_of(records, task.partition_bytes / 4))
        else:
            yield from (oriented(task, [record]) for record in records)
