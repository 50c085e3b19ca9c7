"""The suites of `recommend`: its speed against the peers, and how good each choice of its options is."""

import csv
from collections.abc import Iterator
from pathlib import Path

from mr_disco.parameters.settings import JOB_DEFAULTS, RECOMMEND
from tools import corpora, real_corpora
from tools.bench.choices import Choices
from tools.bench.measuring import module, product, table
from tools.bench.recommend_peers import PEERS
from tools.bench.standings import Standings

_CHOICES = (
    *(f"--neighbors {count}" for count in (10, 50, 100, 200, 500)),
    *(f"--measure {measure}" for measure in ("cosine", "jaccard", "confidence", "llr")),
)


def speed(choices: Choices) -> Iterator[str]:
    names = choices.among(list(PEERS))
    neighbors = JOB_DEFAULTS[RECOMMEND]["neighbors"]
    standings = Standings(names, "recommendations")
    for path in choices.corpora:
        own = product("mr_disco", RECOMMEND, path, "--input-format", "tokens")
        peers = [
            module(name, "tools.bench.recommend_peers", name, neighbors, path, is_peer=True) for name in names
        ]
        choices.race([own, *peers])
        standings.add(path, own, peers, f"{own.stats.get('pairs', 0):,}")
    yield str(standings)


def _liked_films() -> Path:
    with open(real_corpora.data_set("movielens/ratings.csv"), newline="") as file:
        rows = [
            f"{row['userId']},{row['movieId']}" for row in csv.DictReader(file) if float(row["rating"]) >= 4
        ]
    return corpora.kept("liked-films.csv", rows)


def quality(choices: Choices) -> Iterator[str]:
    """nDCG@10 with a fifth of the cells hidden."""
    inputs: dict[str, list[object]] = {
        "MovieLens": [_liked_films(), "--columns", "1,2"],
        "Last.fm": [real_corpora.data_set("lastfm-user_artists.dat"), "--columns", "1,2"],
        "twitter-follows": [corpora.corpus("twitter-follows")],
    }
    rows: list[list[object]] = []
    for options in _CHOICES:
        runs = [
            product(name, RECOMMEND, *arguments, "--holdout", 0.2, *options.split())
            for name, arguments in inputs.items()
        ]
        figures = [one.run_once(choices.limit, is_watched=False).stats["holdout"] for one in runs]
        rows.append([f"`{options}`", *(f"{one['ndcg']:.3f}" for one in figures)])
    rows.append(["the most popular items", *(f"{one['popular_ndcg']:.3f}" for one in figures)])
    yield table(" | ".join(["options", *inputs]), rows)
