"""The benchmarks' checks of an answer can fail."""

import pytest

from tools.bench.checking import kept_of_best, largest_difference, quality


def output(*lines):
    return "".join(line.replace(" ", "\t") + "\n" for line in lines).encode()


def test_a_missed_a_false_and_a_misscored_pair_each_show():
    truth = output("a b 0.9", "a c 0.6", "007 7 0.5", "c d 0.5")
    assert quality(output("b a 0.9", "a c 0.6", "7 007 0.5", "c d 0.5"), truth).keeps_the_promise_of_verify
    assert quality(output("a b 0.8", "b c 0.6"), truth) == pytest.approx((0.25, 0.5, 0.1))
    assert quality(b"", truth).recall == 0


def test_best_partners_may_differ_in_ties_but_not_in_scores():
    own = output("a b 0.9", "a c 0.5", "b a 0.9")
    assert largest_difference(own, output("b a 0.9", "a d 0.5", "a e 0.1", "a b 0.9"), 2) == 0
    assert largest_difference(own, output("a b 0.9", "a c 0.4", "b a 0.9"), 2) == pytest.approx(0.1)
    assert largest_difference(own, own + output("c a 0.5"), 2) == 0.5


def test_a_wrong_partner_counts_with_its_true_score(tmp_path):
    (corpus := tmp_path / "corpus.txt").write_text("a b c\na b\na b\na b\n")
    kept = kept_of_best(output("a c 0.99", "b a 0.7"), output("a b 1", "b a 1"), corpus)
    assert kept == pytest.approx((0.5, (0.5 + 1) / 2))
