"""The suites that give the product the same documents in other forms: cosine with --verify."""

import json
from collections.abc import Iterator

from tools import corpora
from tools.bench import forms
from tools.bench.checking import WRONG
from tools.bench.choices import Choices
from tools.bench.in_memory import FRAME_LIBRARIES
from tools.bench.measuring import Contender, in_memory, product, ratio, table
from tools.bench.question import Question


def _tweets() -> Iterator[list[str]]:
    with open(corpora.corpus("tweets")) as file:
        yield from map(str.split, file)


def formats(choices: Choices) -> Iterator[str]:
    inputs: dict[str, list[object]] = {
        "tokens": [corpora.corpus("tweets")],
        "tokens, names of 20 bytes": [corpora.corpus("tweets-long-names")],
        "text": [corpora.corpus("tweets"), "--input-format", "text"],
        "baskets": [corpora.kept("tweets.csv", map(",".join, _tweets()))],
        "jsonl": [corpora.kept("tweets.jsonl", map(json.dumps, _tweets()))],
        "follows": [corpora.corpus("follows")],
        "follows, names of 20 bytes": [corpora.corpus("follows-long-names")],
    }
    choices.race(runs := [product(name, "cosine", *args, "--verify") for name, args in inputs.items()])
    rows = []
    for one in runs:
        base = runs[-2 if one.name.startswith("follows") else 0]
        figures = [f"{one.seconds:.2f}", f"{one.seconds / base.seconds:.2f}", f"{one.megabytes:.0f}"]
        rows.append([one.name, *figures, f"{one.stats['pairs']:,}"])
    yield table("input | seconds | against plain tokens | MB | pairs", rows)


def _same_pairs(one: Contender, other: Contender) -> str:
    """Other identities toss other coins, so --verify may miss another pair in ten thousand."""
    if not (one.times and other.times):
        return ""
    count, expected = one.stats["pairs"], other.stats["pairs"]
    return f"{count:,}" if abs(count - expected) <= expected / 1000 else f"{count:,} {WRONG}"


def gzip(choices: Choices) -> Iterator[str]:
    rows = []
    for path in choices.corpora:
        options = [*Question().about(path).arguments(), "--verify"]
        direct = product("the gzip file", *options, forms.gzipped(path))
        unpack_first = ["sh", "-c", 'gzip -dc "$0" > plain.txt && exec "$@"', forms.gzipped(path)]
        by_hand = Contender("gzip -d first", [*unpack_first, *product("", *options, "plain.txt").command])
        choices.race([direct, by_hand])
        rows.append(
            [path.stem, direct.cost, by_hand.cost, ratio(direct, by_hand), _same_pairs(direct, by_hand)]
        )
    yield table("corpus | the gzip file | gzip -d, then the plain file | time against that | pairs", rows)


def tables(choices: Choices) -> Iterator[str]:
    """A frame's time is that of the call alone, and its memory includes the frame."""
    for path in choices.corpora:
        question, shuffled = Question().about(path), forms.shuffled_table(path)
        options, columns = [*question.arguments(), "--verify"], ["--columns", "document,item"]
        tokens = product("tokens", *options, path)
        frames = [in_memory(library, question, shuffled) for library in FRAME_LIBRARIES]
        files = {"Parquet": shuffled, "CSV": forms.shuffled_csv(path)}
        runs = [tokens, *frames, *(product(name, *options, *columns, file) for name, file in files.items())]
        tenth = product("Parquet, a tenth of the documents", *options, *columns, forms.shuffled_tenth(path))
        choices.race([*runs, tenth])
        rows = [[one.name, one.cost, ratio(one, tokens), _same_pairs(one, tokens)] for one in runs]
        rows.append([tenth.name, tenth.cost, "", ""])
        yield f"**{path.stem}**, shuffled\n\n{table('input | cost | time against tokens | pairs', rows)}"
