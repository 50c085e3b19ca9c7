"""Every suite, with the corpora that it runs on unless others are chosen."""

from functools import partial

from tools.bench import (
    against_peers,
    best_partners,
    forms,
    from_memory,
    growth,
    on_hadoop,
    on_recommending,
    on_spark,
    on_texts,
    reading,
    scale,
)
from tools.bench.choices import Suite
from tools.bench.question import Question, best
from tools.bench.serving import serving
from tools.bench.small_files import small_files

_WEIGHTED_BEST = best(10)._replace(weighted=True)


def _from_file(question: Question, *corpora: str) -> Suite:
    race = best_partners.exact if question.top else against_peers.threshold
    return Suite(partial(race, question), corpora, [partial(forms.file_for, question)])


def _from_memory(question: Question, *corpora: str) -> Suite:
    return Suite(partial(from_memory.race, question), corpora, [forms.matrix], rounds=5)


SUITES = {
    "threshold": _from_file(Question(), "linux", "twitter-follows", "tweets", "sample"),
    "top": _from_file(best(10), "linux", "twitter-follows"),
    "weighted-top": _from_file(_WEIGHTED_BEST, "gcide"),
    "matrix": _from_memory(Question(), "twitter-follows"),
    "matrix-top": _from_memory(best(10), "twitter-follows"),
    "matrix-weighted-top": _from_memory(_WEIGHTED_BEST, "twitter-follows"),
    "recommend": Suite(on_recommending.speed, ["twitter-follows", "follows"]),
    "serving": Suite(serving),
    "names": Suite(on_texts.names, ["names"]),
    "duplicates": Suite(on_texts.duplicates, ["texts"]),
    "raw-texts": Suite(on_texts.raw, ["sources"]),
    "text-shapes": Suite(on_texts.shapes, ["texts", "all-texts"]),
    "memory": Suite(growth.memory, ["follows"], [forms.first_tenth]),
    "formats": Suite(reading.formats, ["follows"], [form for form, *_ in reading.FORMATS.values()]),
    "small-files": Suite(small_files),
    "top-generous": Suite(best_partners.generous, ["retail"]),
    # These two judge the answers, which are the same in every round.
    "top-sampled": Suite(best_partners.sampled, ["follows-3m"], rounds=1, limit=600),
    "recommend-quality": Suite(on_recommending.quality),
    # These take minutes for each run, and docs/sizing.md rests on them.
    "scale": Suite(partial(scale.race, best(10)), ["graph-1m", "graph-4m"], rounds=1, limit=600),
    "production": Suite(scale.production, ["graph-1m", "graph-10m"], rounds=1, limit=1200),
    "hadoop": Suite(on_hadoop.against_local, ["graph-1400k"], rounds=1, limit=1800),
    "hadoop-recommend": Suite(on_hadoop.recommending, rounds=1, limit=1800),
    "spark-fetch": Suite(on_spark.fetching),
    "spark": Suite(on_spark.against_peers, ["follows-20k", "twitter-follows"], rounds=1, limit=270),
    "spark-scale": Suite(on_spark.against_local, ["graph-1m"], rounds=1, limit=900),
}
