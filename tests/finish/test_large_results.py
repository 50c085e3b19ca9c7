"""--sort and --report on results that are large beside a partition, and full of ties."""

import json
import re
import subprocess
import sys
from collections import Counter, defaultdict

import pytest

from mr_disco import similar_pairs
from mr_disco.finish.report import digest, page_data
from tests.finish.test_details import PEAK_OF_COMMAND
from tests.support import COMMAND, bundled, run, write_tokens

# The first document's pairs all tie. Its names are not in the order of their numbers, and start alike.
TIED = [[f"product-{number * 7919 % 300}" for number in range(300)], *bundled(500)]


@pytest.fixture
def tied(tmp_path):
    (tmp_path / "queries").write_text("\n".join(TIED[0][:100] + ["i0x0"]))
    return write_tokens(tmp_path / "in", TIED)


def by_score_and_name(rows):
    return sorted(rows, key=lambda row: (-float(row[2]), row[0], row[1]))


def options_of(text, folder):
    return [*text.replace("QUERIES", str(folder / "queries")).split(), "--epsilon", 0]


WAYS = ["cosine", "count --top 200", "lift --details", "dice --queries QUERIES --annotate", "npmi"]


@pytest.mark.parametrize("way", WAYS)
def test_ties_that_overflow_a_partition_are_in_order(tied, tmp_path, way):
    measure, *options = options_of(way, tmp_path)
    result = run(measure, tied, *options, "--sort", "-D", "mr_disco.partition.mb=0.3", ordered=True)
    assert result.rows == by_score_and_name(run(measure, tied, *options).rows) and len(result.rows) > 20_000


def test_a_call_sorts_such_ties_too():
    small = ["-D", "mr_disco.partition.mb=0.3"]
    pairs = list(similar_pairs(TIED, epsilon=0, sort=True, mrjob_args=small))
    assert pairs == by_score_and_name(similar_pairs(TIED, epsilon=0))


def test_sorting_ties_takes_no_more_memory_than_a_partition(tmp_path):
    path = write_tokens(tmp_path / "in", [map(str, range(2500))])
    job = [*COMMAND, "cosine", path, "-q", "-D", "mr_disco.partition.mb=48"]
    plain, ordered = (
        int(subprocess.check_output([sys.executable, "-c", PEAK_OF_COMMAND, *job, *options]))
        for options in ([], ["--sort"])
    )
    assert ordered < plain + 48 * 2**20


def shown_in(page):
    """Each item's partners, and the histogram's counts from the highest scores down."""
    data, partners = json.loads(re.search(r'application/json">(.*?)</script>', page)[1]), defaultdict(list)
    for first, second, score in zip(data["first"], data["second"], data["scores"], strict=True):
        partners[data["names"][first]].append((data["names"][second], f"{score / 1e6:.6f}"))
    histogram = page[page.index("Lines by score") : page.index("Time by step")]
    return partners, [int(n.replace(",", "")) for n in re.findall(r'"number">(.*?)<', histogram)]


def partners_in(rows, both_ways):
    partners = defaultdict(list)
    for a, b, score, *_ in by_score_and_name(rows + [[b, a, *rest] for a, b, *rest in rows if both_ways]):
        partners[a].append((b, score))
    return partners


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("partition_mb", [512, 0.3])
def test_the_report_has_each_items_best_partners_and_counts_all(tied, tmp_path, way, partition_mb):
    measure, *options = options_of(way, tmp_path)
    options += ["--report", tmp_path / "page", "-D", f"mr_disco.partition.mb={partition_mb}"]
    rows = run(measure, tied, *options).rows
    shown, counts = shown_in((tmp_path / "page").read_text())
    expected = partners_in(rows, both_ways="--top" not in way and "--queries" not in way)
    assert shown == {item: best[:50] for item, best in expected.items()} and sum(counts) == len(rows)
    if measure == "cosine":
        tenths = Counter(min(9, int(row[2].replace(".", "")) // 100_000) for row in rows)
        assert counts == [tenths[tenth] for tenth in reversed(range(10))]


@pytest.mark.parametrize("limit", [(digest, "MOST_ENTRIES", 1000), (page_data, "MOST_BYTES", 25_000)])
def test_a_full_report_gives_every_item_its_best_partners_first(tied, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(*limit)
    options = ["--epsilon", 0, "--report", tmp_path / "page", "-D", "mr_disco.partition.mb=0.3"]
    expected = partners_in(run("cosine", tied, *options).rows, both_ways=True)
    shown, _ = shown_in(page := (tmp_path / "page").read_text())
    assert (
        all(best == expected[item][: len(best)] for item, best in shown.items())
        and shown.keys() == expected.keys()
    )
    lengths = [len(best) for best in shown.values()]
    assert max(lengths) - min(lengths) == 1
    assert f"leaves out {sum(map(len, expected.values())) - sum(lengths):,} of" in page
