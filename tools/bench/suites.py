"""Every suite, with the corpora that it runs on unless others are chosen."""

from functools import partial

from tools.bench import against_peers, best_partners, forms, from_memory, growth, inputs, stream
from tools.bench.choices import Suite
from tools.bench.question import Question, best

_SYNTHETIC = ("tweets", "follows")
_VARIED = (*_SYNTHETIC, "linux", "twitter-follows", "slashdot", "dense")


def _from_memory(question: Question, *more_corpora: str) -> Suite:
    return Suite(partial(from_memory.race, question), (*_SYNTHETIC, *more_corpora), [forms.matrix])


SUITES = {
    "threshold": Suite(against_peers.threshold, (*_SYNTHETIC, "tweets-10m", "linux")),
    "real": Suite(against_peers.real, ("linux", "gcide", "twitter-follows", "slashdot")),
    "peers": Suite(against_peers.peers, (*_SYNTHETIC, "gcide", "sample"), limit=90),
    "large": Suite(against_peers.large, ["tweets-10m"], limit=180),
    "jaccard": Suite(against_peers.jaccard, (*_SYNTHETIC, "gcide"), limit=90),
    "variations": Suite(against_peers.variations, _SYNTHETIC, limit=90),
    "top": Suite(partial(best_partners.exact, 10), _VARIED),
    "top-100": Suite(partial(best_partners.exact, 100), _SYNTHETIC),
    "top-sampled": Suite(best_partners.sampled, ["follows"], rounds=1),
    "top-shuffle": Suite(best_partners.shuffle, ["follows", "follows-3m"], rounds=1),
    "verify": Suite(growth.verify, (*_VARIED, "gcide")),
    "matrix": _from_memory(Question(), "retail"),
    "matrix-top": _from_memory(best(10)),
    "weighted": _from_memory(Question(weighted=True)),
    "weighted-top": _from_memory(best(10)._replace(weighted=True)),
    "weighted-shuffle": Suite(
        from_memory.weighted_shuffle, ["follows", "follows-3m"], [forms.matrix], rounds=1
    ),
    "formats": Suite(inputs.formats),
    "gzip": Suite(inputs.gzip, ["tweets"], [forms.gzipped]),
    "tables": Suite(inputs.tables, ["tweets"], [forms.shuffled_table, forms.shuffled_tenth]),
    # A shared machine's noise is near the size of the effect, so this takes more rounds.
    "cores": Suite(growth.cores, ["tweets-10m"], rounds=9),
    "memory": Suite(growth.memory, ["tweets-10m", "follows-3m"], [forms.first_tenth], rounds=1),
    "growth": Suite(growth.growth),
    "dictionary": Suite(growth.dictionary, limit=600),
    "forecast": Suite(growth.forecast, _SYNTHETIC, limit=600),
    "stream": Suite(stream.stream, ["tweets"]),
}
