import copy
import itertools
import math
import pickle
import random
import statistics
import threading
import zlib
from collections import Counter, defaultdict

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mr_disco import DiscoWarning, InputError, OptionError, SimilarityStream
from mr_disco.stream import snapshot
from tests.support import FIXTURES, SCORES, as_lines, brute_force, bundled, magnitudes_of

each_measure = pytest.mark.parametrize("measure", ["cosine", "dice", "overlap"])


def filled(documents, *parameters):
    stream = SimilarityStream(*parameters)
    stream.add_many(documents)
    return stream


class PapersStream:
    """The oracle: a bag of emission probabilities for each pair, subsampled by the query."""

    def __init__(self, measure, oversampling, seed):
        self.score, self.oversampling, self.coins = SCORES[measure], oversampling, random.Random(seed)
        self.magnitudes, self.bags = Counter(), defaultdict(list)

    def chance(self, x, y):
        return min(1, self.oversampling * self.score(1, self.magnitudes[x], self.magnitudes[y]))

    def add_many(self, documents):
        for document in documents:
            self.magnitudes.update(document)
            for pair in itertools.combinations(document, 2):
                if self.coins.random() < self.chance(*pair):
                    self.bags[pair].append(self.chance(*pair))

    def similarity(self, x, y):
        kept = sum(self.coins.random() < self.chance(x, y) / earlier for earlier in self.bags[x, y])
        return self.score(kept / self.chance(x, y), self.magnitudes[x], self.magnitudes[y])


@pytest.mark.slow
@each_measure
def test_answers_are_unbiased_at_any_point_and_vary_no_more_than_the_papers(measure):
    """Within four standard errors, over 600 seeds. The scores are low enough that the cap never applies."""
    phases = [[["x"], ["y"], ["x", "y"], ["x"], ["y"]] * 40, [["y"]] * 700, [["x"], ["x", "y"], ["x"]] * 60]
    answers = defaultdict(list)
    for kind, seed in itertools.product((SimilarityStream, PapersStream), range(600)):
        stream = kind(measure, 30, seed)
        for point, phase in enumerate(phases):
            stream.add_many(phase)
            answers[kind, point].append(stream.similarity("x", "y"))
    for point in range(len(phases)):
        seen = [document for phase in phases[: point + 1] for document in phase]
        truth = SCORES[measure](seen.count(["x", "y"]), *magnitudes_of(seen).values())
        ours, papers = answers[SimilarityStream, point], answers[PapersStream, point]
        assert abs(statistics.mean(ours) - truth) < 4 * statistics.stdev(ours) / math.sqrt(600) < 0.06 * truth
        assert 0 < statistics.variance(ours) <= statistics.variance(papers)


@each_measure
@given(
    documents=st.lists(st.lists(st.sampled_from(["a", "b", "c", "a b", "é" * 9]), max_size=6), max_size=30)
)
def test_rare_items_have_exact_scores(measure, documents):
    stream = filled(documents, measure)
    assert as_lines({(a, b): score for a, b, score in stream.pairs(0.3)}) == brute_force(
        documents, measure, 0.3
    )
    assert all(stream.similarity(b, a) == score for a, b, score in stream.pairs(0))
    assert stream.documents == sum(map(bool, documents))


def test_neighbors_are_the_best_first_and_an_unseen_item_has_none():
    stream = filled([[1, 2], [1, 2], [1, 4], [1, 3]])
    assert stream.neighbors(1, 2) == [(2, pytest.approx(0.5**0.5)), (3, 0.5)]
    assert (
        stream.neighbors(9),
        stream.similarity(1, 9),
        stream.similarity(9, 9),
        stream.similarity(1, 1),
    ) == ([], 0, 0, 1)


@pytest.mark.slow
@given(cuts=st.lists(st.integers(0, 800), max_size=5))
def test_saving_loading_and_batching_change_nothing(tmp_path, cuts):
    documents, stream = bundled(800), SimilarityStream("dice", 10, 5)
    for start, end in itertools.pairwise([0, *sorted(cuts), 800]):
        stream.add_many(iter(documents[start:end]))
        stream.save(tmp_path / "state")
        stream = SimilarityStream.load(tmp_path / "state")
    unbroken = SimilarityStream("dice", 10, 5)
    for document in documents:
        unbroken.add(document)
    assert stream.pairs(0) == unbroken.pairs(0) and stream.stats["insertions"] == unbroken.stats["insertions"]


def test_insertions_grow_with_the_logarithm_of_the_documents():
    documents, stream, insertions = bundled(100_000), SimilarityStream(oversampling=5), []
    for start, end in itertools.pairwise([0, 1000, 10_000, 100_000]):
        stream.add_many(documents[start:end])
        insertions.append(stream.stats["insertions"])
    assert insertions[2] - insertions[1] == pytest.approx(insertions[1] - insertions[0], rel=0.2)
    assert insertions[2] <= 5 * 9 * stream.stats["items"] * math.log2(100_000)


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_gives_the_same_answers_and_goes_on_alone(copied):
    documents = bundled(800)
    stream = filled(documents[:500], "dice", 10, 5)
    stream.label, before = "mine", stream.pairs(0)
    twin = copied(stream)
    assert (twin.pairs(0), twin.label) == (before, "mine")
    twin.add_many(documents[500:])
    assert twin.pairs(0) == filled(documents, "dice", 10, 5).pairs(0) and stream.pairs(0) == before


@pytest.mark.parametrize("late", [[[1, 2]], [[]]])
def test_of_two_threads_with_two_kinds_of_item_one_is_refused(late):
    stream = SimilarityStream()

    def overtaken():
        other = threading.Thread(target=stream.add, args=[["a", "b"]])
        other.start()
        other.join()
        yield from late

    with pytest.raises(InputError, match="all strings or all integers"):
        stream.add_many(overtaken())
        stream.add([1, 2])
    assert stream.pairs() == [("a", "b", 1.0)]


@pytest.mark.parametrize("version", range(1, snapshot.VERSION + 1))
def test_every_version_still_opens_and_goes_on_as_it_would_have(version):
    documents = [[f"é{n % 3}", f"b{n % 2}", "all"] for n in range(400)]
    stream = SimilarityStream.load(FIXTURES / f"stream-v{version}.snapshot")
    assert stream.documents == 300 and stream.pairs(0) == filled(documents[:300], "dice", 20, 7).pairs(0)
    stream.add_many(documents[300:])
    assert stream.pairs(0) == filled(documents, "dice", 20, 7).pairs(0)


def test_a_damaged_or_newer_snapshot_is_refused(tmp_path):
    good = (FIXTURES / "stream-v2.snapshot").read_bytes()
    flipped = [good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :] for place in range(len(good))]
    forged = good[:-20] + b"\xff" * 16
    for content in [
        *flipped,
        good[:-1],
        good[:20],
        b"",
        good + b"\0",
        forged + zlib.crc32(forged).to_bytes(4, "little"),
    ]:
        (tmp_path / "state").write_bytes(content)
        with pytest.raises(InputError, match="damaged|Upgrade"):
            SimilarityStream.load(tmp_path / "state")


def test_a_refused_document_leaves_those_before_it_added():
    stream = SimilarityStream()
    for bad in (["a", 7], "a b"):
        with pytest.raises(InputError, match="index 1"):
            stream.add_many([["a", "b"], bad, ["c"]])
    assert (stream.documents, stream.stats["items"]) == (2, 2)
    with pytest.raises(OptionError, match="measure"):
        SimilarityStream("jaccard")


def test_skipped_rows_are_a_warning_of_python():
    stream = SimilarityStream()
    with pytest.warns(DiscoWarning, match="index 1") as caught:
        stream.add_many([["a", "b"], 5], skip_bad_rows=True)
    assert stream.warnings == [str(caught[0].message)] and caught[0].filename == __file__
