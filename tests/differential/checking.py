"""Runs a case through the public interface, and holds what comes out to the brute force."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mr_disco
from tests.differential.brute_force import expect, is_directed, name_ranks
from tests.differential.forms import FORMS
from tests.support import run

MILLION = 10**6
LISTS = ("dictionary", "stop_words", "queries")


class Written(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    millionths: np.ndarray
    magnitudes: np.ndarray | None  # of both items, with `details`
    counts: np.ndarray | None  # with `counts`
    is_in_order: bool  # as the run wrote them, which a matrix forgets
    stats: dict


def check(case):
    """Raises with a note that says how to repeat the case."""
    layout = None
    try:
        expected, results = expect(case.corpus, case.options), []
        with tempfile.TemporaryDirectory() as folder:
            data, keywords = FORMS[case.form].make(case.corpus, Path(folder), "weighted" in case.options)
            keywords |= _with_list_files(case, Path(folder))
            for layout, option in zip(case.layouts, ("save_magnitudes", "magnitudes"), strict=True):
                saved = {option: f"{folder}/magnitudes.tsv"} if case.saves_magnitudes else {}
                results.append(_ask(case, layout, data, keywords | saved))
                _check_pairs(case, results[-1], expected)
                _check_the_rest(case, results[-1], expected)
        layout = case.layouts
        _check_alike(case, *results)
    except Exception as error:
        error.add_note(f"{case}\n{layout}\nRepeat it: make test-differential SEED={case.seed} MINUTES=0")
        raise


def _with_list_files(case, folder):
    options = dict(case.options)
    if FORMS[case.form].is_file:
        for name in set(LISTS) & set(options):
            (folder / name).write_text("".join(f"{item}\n" for item in options[name]), "utf-8")
            options[name] = str(folder / name)
    return options


def _ask(case, layout, data, keywords):
    settings = [word for name, value in layout.settings.items() for word in ("-D", f"{name}={value}")]
    keywords = keywords | {"num_cores": layout.cores}
    if layout.view == "lines":
        result = run(keywords.pop("measure"), data, *_as_arguments(keywords), *settings, ordered=True)
        columns = list(zip(*result.rows, strict=True)) or [()] * 11
        return _written(case, columns, result.stats)

    pairs = mr_disco.similar_pairs(data, **keywords, mrjob_args=["--no-conf", *settings])
    if layout.view == "matrix":
        matrix, items = pairs.to_scipy().tocoo(), np.array([str(item) for item in pairs.items], object)
        first, second = items[matrix.row], items[matrix.col]
        once = slice(None) if is_directed(keywords) else first < second
        # A symmetric matrix does not store the scores of 0, so it may lack pairs.
        if len(first[once]) == len(pairs) or all(score for _, _, score in pairs):
            return _written(case, [first[once], second[once], matrix.data[once]], pairs.stats, False)
    frame = pairs.to_pandas()
    return _written(case, [frame[name].tolist() for name in frame], pairs.stats)


def _as_arguments(keywords):
    for name, value in keywords.items():
        text = ",".join(value) if isinstance(value, tuple) else value
        yield f"--{name.replace('_', '-')}" + ("" if value is True else f"={text}")


def _written(case, columns, stats, is_in_order=True):
    numbers = {str(name): item for item, name in enumerate(case.corpus.names)}
    first, second = (np.array([numbers[str(name)] for name in side], np.int64) for side in columns[:2])
    millionths = np.rint(np.array(columns[2], float) * MILLION).astype(np.int64)
    magnitudes = np.array(columns[5:7], np.int64) if len(columns) > 3 and "details" in case.options else None
    counts = np.array(columns[-3:], np.int64) if len(columns) > 3 and "counts" in case.options else None
    return Written(first, second, millionths, magnitudes, counts, is_in_order, stats)


def _refuse(case, is_wrong, fault, first, second, **figures):
    """Fail with the first few pairs that are wrong."""
    names = case.corpus.names
    examples = [
        f"  {names[first[pair]]} {names[second[pair]]}: "
        + ", ".join(f"{name} {values[pair] / MILLION:.6f}" for name, values in figures.items())
        for pair in np.flatnonzero(is_wrong)[:5]
    ]
    if examples:
        raise AssertionError("\n".join([f"{is_wrong.sum()} of {len(is_wrong)} pairs {fault}", *examples]))


def _keys(case, pairs):
    return pairs.first.astype(np.int64) * len(case.corpus.names) + pairs.second


def _check_pairs(case, written, expected):
    keys, expected_keys = _keys(case, written), _keys(case, expected)
    assert len(np.unique(keys)) == len(keys), "a pair was written twice"
    pairs, scores = (written.first, written.second), written.millionths
    _refuse(case, ~np.isin(keys, expected_keys), "should not be there", *pairs, written=scores)

    # A score that lies halfway between two millionths may be written as either.
    slack = 1e-3 + 1e-6 * abs(expected.high)
    low, high = np.rint(expected.low * MILLION - slack), np.rint(expected.high * MILLION + slack)
    low = np.maximum(low, np.rint(case.options["epsilon"] * MILLION))
    order = np.argsort(expected_keys)
    places = order[np.searchsorted(expected_keys, keys, sorter=order)]
    is_off = (scores < low[places]) | (scores > high[places])
    _refuse(case, is_off, "have a wrong score", *pairs, written=scores, least=low[places], most=high[places])
    if written.counts is not None:
        true = [expected.together[places], *expected.magnitudes[[*pairs]]]
        assert np.array_equal(written.counts, true), "a count is wrong"

    is_missing = expected.is_due & ~np.isin(expected_keys, keys)
    is_missing &= low > written.stats.get("sure_score", -np.inf) * MILLION
    if "top" in case.options:
        is_missing &= ~_is_outranked(case, written, expected.first, expected.second, low)
    _refuse(case, is_missing, "are missing", expected.first, expected.second, score=low)


def _is_outranked(case, written, first, second, millionths):
    """Whether the first item has `top` partners that all come before the second, by score and then name."""
    item_count, ranks = len(case.corpus.names), name_ranks(case.corpus.names)
    partners = np.bincount(written.first, minlength=item_count)
    assert partners.max() <= case.options["top"], "an item has too many partners"
    worst = np.full(item_count, np.iinfo(np.int64).max)
    np.minimum.at(worst, written.first, written.millionths * item_count - ranks[written.second])
    merit = millionths.astype(np.int64) * item_count - ranks[second]
    return (partners[first] == case.options["top"]) & (worst[first] > merit)


def _check_the_rest(case, written, expected):
    assert written.stats["pairs"] == len(written.first), "the stats miscount the pairs"
    if written.stats["documents"] is not None:  # saved magnitudes lack it
        assert written.stats["documents"] == expected.documents, "the stats miscount the documents"
    if written.magnitudes is not None:
        true = expected.magnitudes[[written.first, written.second]]
        assert np.array_equal(written.magnitudes, true), "the details give a wrong magnitude"
    if case.options.get("sort") and written.is_in_order:
        ranks = name_ranks(case.corpus.names)
        order = np.lexsort((ranks[written.second], ranks[written.first], -written.millionths))
        assert np.array_equal(order, np.arange(len(order))), "the lines are not sorted"


def _check_alike(case, one, other):
    """The cores, the splits and the partitions change no line, not even an estimate."""
    lines = [set(zip(*(column.tolist() for column in result[:3]), strict=True)) for result in (one, other)]
    if differing := sorted(lines[0] ^ lines[1]):
        first, second, scores = np.array(differing).T
        _refuse(case, np.ones(len(first), bool), "are in one run only", first, second, written=scores)
    if "oversampling" in case.options or "hashes" in case.options:
        assert one.stats["samples"] == other.stats["samples"], "the runs drew other samples"
