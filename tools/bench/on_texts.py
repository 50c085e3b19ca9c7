"""The suites of `duplicates` and `match`."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mr_disco.primitives.names import Names
from mr_disco.read.dialect import ALL
from mr_disco.read.text.words import words_of
from tools import corpora
from tools.bench.choices import Choices
from tools.bench.measuring import Contender, module, product, ratio, table
from tools.bench.standings import Standings
from tools.bench.text_peers import DUPLICATE_PEERS, EPSILON, NAME_PEERS


def _peers(names: list[str], path: Path) -> list[Contender]:
    return [module(name, "tools.bench.text_peers", name, path, is_peer=True) for name in names]


def _pairs(one: Contender) -> set[frozenset[bytes]]:
    return {frozenset(line.split()[:2]) for line in one.output.splitlines()}


def _race(choices: Choices, path: Path, words: Path) -> str:
    own = product("mr_disco", "duplicates", path, "--pairs")
    peers = _peers(choices.among(list(DUPLICATE_PEERS)), words)
    choices.race([own, *peers])
    rows, true = [], _pairs(own)
    for one in (own, *peers):
        found = _pairs(one)
        shares = (len(found & true) / max(1, len(true)), len(found - true) / max(1, len(found)))
        rows.append([one.name, one.cost, ratio(one, own), *(f"{share:.0%}" for share in shares)])
    return table(f"{path.stem} | cost | against mr_disco | of the {len(true):,} true pairs | wrong", rows)


def duplicates(choices: Choices) -> Iterator[str]:
    return (_race(choices, path, path) for path in choices.corpora)


def raw(choices: Choices) -> Iterator[str]:
    """Texts with symbols, or without spaces. The peers get them cut into mr_disco's words, untimed."""
    for path in (*choices.corpora, corpora.kept("chinese.txt", _chinese_articles())):
        yield _race(choices, path, corpora.kept(f"{path.stem}-words.txt", _cut_into_words(path)))


def _cut_into_words(path: Path) -> Iterator[str]:
    with open(path, "rb") as lines:
        for line in lines:
            yield b" ".join(words_of(Names.of([line]), ALL).items.to_list()).decode()


def _chinese_articles() -> Iterator[str]:
    """30,000 of 1,000 characters from a Zipf law, with commas. Each twentieth is the last one, edited."""
    rng = np.random.default_rng(0)
    codes = np.zeros(1000, "<u4")
    for article in range(30_000):
        places = rng.integers(1000, size=10) if article % 20 == 19 else np.arange(1000)
        codes[places] = ord("一") + 5000 ** rng.random(len(places))
        codes[::12] = ord("，")
        yield codes.tobytes().decode("utf-32-le")


def names(choices: Choices) -> Iterator[str]:
    standings = Standings(list(NAME_PEERS), "pairs")
    for path in choices.corpora:
        own = product("mr_disco", "match", path, "--epsilon", EPSILON, "--top", 20)
        peers = _peers(list(NAME_PEERS), path)
        choices.race([own, *peers])
        standings.add(path, own, peers, f"{own.stats.get('pairs', 0):,}")
    yield str(standings)


def _invented(name: str, count: int, own_words: int, footer_words: int, footers: int = 1) -> Path:
    """Texts of words drawn from a Zipf law, which end in one of the footers each, in turn."""

    def texts(size: int, words: int) -> Iterator[str]:
        for start in range(0, size, 10_000):
            ranks = 50_000 ** rng.random((min(10_000, size - start), words))
            yield from map(" ".join, vocabulary[ranks.astype(np.int64)].tolist())

    rng = np.random.default_rng(0)
    vocabulary = np.array([f"w{rank:05}" for rank in range(50_000)], object)
    endings = itertools.cycle(list(texts(footers, footer_words)))
    return corpora.kept(
        f"{name}.txt", (f"{text} {next(endings)}".strip() for text in texts(count, own_words))
    )


def shapes(choices: Choices) -> Iterator[str]:
    """The cost for each byte, as the texts get more, shorter or more alike."""
    paths = {
        **{path.stem: path for path in choices.corpora},
        "5 million texts of 16 words": _invented("short-texts", 5_000_000, 16, 0),
        "200,000 unrelated texts of 100 words": _invented("unrelated-texts", 200_000, 100, 0),
        "200,000 copies of one": _invented("copies", 200_000, 0, 100),
        "200,000 with one footer of 85 words": _invented("footers", 200_000, 15, 85),
        "200,000 from one template, with two words filled in": _invented("template", 200_000, 2, 98),
        "the same from 2,000 templates": _invented("templates", 200_000, 2, 98, footers=2000),
    }
    runs = {name: product(name, "duplicates", path) for name, path in paths.items()}
    choices.race(list(runs.values()))
    rows = []
    for name, one in runs.items():
        megabytes = paths[name].stat().st_size / 1e6
        figures = [
            f"{1000 * one.seconds / megabytes:.1f}",
            f"{one.private_megabytes:,.0f}",
            f"{one.stats['dropped']:,}",
        ]
        rows.append([name, f"{megabytes:,.0f}", one.cost, *([] if one.failure else figures)])
    yield table("texts | input MB | cost | seconds a GB | MB of one process | dropped", rows)
