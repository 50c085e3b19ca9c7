"""From a seed to a case: a corpus, a question, and two ways to share out the work."""

import random
from typing import NamedTuple

import numpy as np

from tests.differential.corpora import SHAPES, Corpus, draw_corpus
from tests.differential.forms import FORMS

RATIOS = ("cosine", "dice", "overlap", "jaccard")
EPSILONS = {
    **dict.fromkeys(RATIOS, (0.02, 0.1, 0.2, 0.25, 0.5, 0.8, 1)),
    "count": (1, 2, 5, 255, 256, 65_536),
    "lift": (0.5, 1, 2, 10),
    "npmi": (-0.5, 0, 0.3, 1),
    "llr": (0, 1, 10.83, 100),
}
DIRECTED_EPSILONS = {"confidence": (0.1, 0.25, 0.5, 1), "rp3beta": (0.01, 0.1, 0.5)}
# So low that a missed pair is a fault, however long the test runs.
MISS_RATE = 1e-12


def settings_to_try(cells):
    """The values of each `-D` setting that must not change a line. None leaves it out.

    Sizes go by the corpus's cells, as thousands of partitions would only be slow.
    """
    return {
        "mapreduce.job.reduces": [None, None, 1, 2, 3, 7],
        "mapreduce.input.fileinputformat.split.maxsize": [None, None, 2 * cells, cells // 2 + 1],
        "mr_disco.partition.mb": [None, None, *(f"{cells / per_mb:f}" for per_mb in (1e4, 1e5, 1e6))],
        "mr_disco.route.groups": [None, None, None, 1, 2, 3, 9],
        "mr_disco.route.shares": [None, None, None, 1, 3],
        "mr_disco.route.buffers": [None, "one-buffer", "popular-half", "buffer-for-each"],
        "mr_disco.route.catalog": [None, None, "mapped"],
        "mr_disco.max.candidates": [None, None, cells // 20 + 1],
    }


class Layout(NamedTuple):
    cores: int
    settings: dict
    view: str  # how the result is read


class Case(NamedTuple):
    seed: int
    shape: str
    form: str
    corpus: Corpus
    way: str
    options: dict  # keywords of `similar_pairs`
    saves_magnitudes: bool  # if so, the first layout saves them and the second starts from them
    layouts: list[Layout]

    def __str__(self):
        options = {
            name: f"<{len(value)} items>" if isinstance(value, list) else value
            for name, value in self.options.items()
        }
        saved = ", saved magnitudes" if self.saves_magnitudes else ""
        return f"seed {self.seed}: {self.shape}, {self.form}, {self.way}{saved}, {options}"


def draw_case(seed):
    def chance(purpose):
        """A generator for each purpose, so that a new dimension leaves the others of a seed as they were."""
        return random.Random(f"{seed} {purpose}")

    shape = chance("shape").choices(list(SHAPES), [shape.frequency for shape in SHAPES.values()])[0]
    form = chance("form").choice(list(FORMS))
    options = _directed_measure(chance("directed")) or _measure(chance("measure"))
    corpus = _corpus(chance("corpus"), SHAPES[shape], FORMS[form], options)
    options |= _selection(chance("selection"), options["measure"])
    options |= _filters(chance("filters"), corpus)
    way, counting = _way_of_counting(chance("way"), options, len(corpus.items))
    options |= counting | {name: True for name in ("sort", "details") if chance(name).random() < 0.2}
    if way == "sampled walks":
        options.pop("details", None)
    if way == "exact" or way.startswith("verify"):
        options |= {"counts": True} if chance("counts").random() < 0.25 else {}

    can_save = not ({"weighted", "annotate"} & set(options) or options["measure"] in ("lift", "npmi", "llr"))
    saves_magnitudes = can_save and chance("magnitudes").random() < 0.15
    layouts = []
    for run in range(2):
        tried = settings_to_try(len(corpus.items))
        drawn = {name: chance(f"{name} {run}").choice(values) for name, values in tried.items()}
        settings = {name: value for name, value in drawn.items() if value is not None}
        if options.get("top", 0) * len(corpus.names) > 10**8:  # a buffer for each would take gigabytes
            settings["mr_disco.route.buffers"] = "one-buffer"
        if way in ("verify by sampling", "verify shortlists"):
            settings["mr_disco.verify"] = "sample"
        view = chance(f"view {run}").choice(["rows", "lines" if FORMS[form].is_file else "matrix"])
        layouts.append(Layout(chance(f"cores {run}").choice([1, 2, 2, 3]), settings, view))
    return Case(seed, shape, form, corpus, way, options, saves_magnitudes, layouts)


def _given(**options):
    return {name: value for name, value in options.items() if value is not None}


def _directed_measure(rng):
    powers = {name: rng.choice([0, 0.3, 0.6, 1, 2]) for name in ("alpha", "beta")}
    return rng.choices([None, {"measure": "confidence"}, {"measure": "rp3beta", **powers}], [16, 1, 2])[0]


def _measure(rng):
    if rng.random() < 0.35:
        weighting = rng.choice([None, None, "raw", "log", "tfidf", "bm25"])
        center = rng.choice([None, None, "item", "document"])
        return _given(measure="cosine", weighted=True, weighting=weighting, center=center)
    return {"measure": rng.choice([*EPSILONS, *RATIOS, "jaccard"])}


def _corpus(rng, shape, form, options):
    values = ["ones"]
    if options.get("weighted") and form.has_values:
        values += ["stars", "stars", "plays", "fractions"]
        if options.get("weighting", "raw") == "raw":
            values.append("signed")
        if form.keeps_zeros:
            values.append("with zeros")
    return draw_corpus(
        np.random.default_rng(rng.getrandbits(64)),
        shape,
        rng.choice(values),
        has_repeats=form.takes_repeats and rng.random() < 0.6,
        has_integer_names=form.needs_integers or rng.random() < 0.3,
    )


def _selection(rng, measure):
    epsilon, top = rng.choice((EPSILONS | DIRECTED_EPSILONS)[measure]), rng.choice([1, 2, 3, 10, 100, 5000])
    lowest = -1 if measure == "npmi" else 0
    threshold, every_pair = {"epsilon": epsilon}, {"epsilon": lowest}
    best = {"top": top}
    return rng.choices([threshold, threshold | best, every_pair | best, every_pair], [5, 2, 3, 1])[0]


def _filters(rng, corpus):
    magnitudes = np.bincount(corpus.items)

    def some_names(share):
        return rng.sample(corpus.names, max(1, int(share * len(corpus.names))))

    # Each with the share of the cases that have it.
    filters = {
        "min_count": (0.25, rng.choice([2, 3, int(np.median(magnitudes))])),
        "min_together": (0.3, rng.choice([2, 3, 10, max(2, int(magnitudes.max()) // 10)])),
        "shrink": (0.3, rng.choice([0.5, 1, 10, 300])),
        "dictionary": (0.12, some_names(0.7)),
        "stop_words": (0.12, some_names(0.2)),
        "queries": (0.25, some_names(rng.choice([0.02, 0.3, 0.7]))),
    }
    chosen = {name: value for name, (share, value) in filters.items() if rng.random() < share}
    if rng.random() < 0.15:
        highest = int(rng.choice([magnitudes.max() - 1, np.quantile(magnitudes, 0.9)]))
        chosen["max_count"] = max(highest, chosen.get("min_count", 1))
    return chosen


def _way_of_counting(rng, options, cells):
    measure, is_weighted = options["measure"], "weighted" in options
    ways = {"exact": {"exact": True} if measure in RATIOS else {}}
    if measure == "rp3beta" and not {"shrink", "min_together"} & set(options):
        ways["sampled walks"] = {"oversampling": random.Random(cells).choice([3, 20, 150])}
    if measure in RATIOS:
        by_pairs = {"method": "pairs"} if measure == "jaccard" else {}
        sampling = {"oversampling": rng.choice([3, 20, 150, 2000]), "seed": rng.randrange(100)}
        verify = {"verify": True, "miss_rate": MISS_RATE}
        by_default = {"miss_rate": MISS_RATE}
        ways |= {
            "verify": by_default,
            "verify by sampling": verify | by_pairs,
            "sampled": sampling | by_pairs,
        }
        if "top" in options and not options["epsilon"]:
            ways["verify shortlists"] = sampling | verify
        if not is_weighted:
            ways["share"] = sampling | {"estimator": "share"}
        if measure == "jaccard":
            method = {"method": rng.choice(["minhash", "sampled-minhash"])}
            ways["MinHash"] = method | {"hashes": rng.choice([1, 16, 70, 300]), "seed": sampling["seed"]}
            if options["epsilon"] >= 0.2:
                ways["verify by MinHash"] = verify | method
    frequencies = {"exact": 3, "MinHash": 3, "sampled": 2, "verify shortlists": 4, "sampled walks": 2}
    way = rng.choices(list(ways), [frequencies.get(way, 1) for way in ways])[0]

    counting, is_by_minhash = ways[way], measure == "jaccard" and way.endswith(("MinHash", "verify"))
    # These two paths write a record for each pair or each hash, so they get the smaller corpora.
    is_plain = not is_weighted and measure != "rp3beta" and way != "verify shortlists"
    if is_plain and cells < (2500 if is_by_minhash else 30_000):
        if "queries" in options and rng.random() < 0.4:
            return way, counting | {"annotate": True}
        if measure in RATIOS and way != "share" and cells < 2500 and rng.random() < 0.3:
            return way, counting | {"textbook": True}
    return way, counting
