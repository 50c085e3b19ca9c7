"""What a run is to compute, checked before any work starts."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from mr_disco.errors import OptionError
from mr_disco.formulas import accuracy
from mr_disco.formulas.measures import (
    COSINE,
    JACCARD,
    MAGNITUDE_POWERS,
    MEASURES,
    OVERLAP,
    RATIOS,
    RP3BETA,
    Measure,
)
from mr_disco.formulas.weightings import WEIGHTINGS
from mr_disco.parameters.checks import check_choice, check_number, check_oversampling, check_seed
from mr_disco.parameters.result_columns import PAIR_COLUMNS

METHODS = ("sampled-minhash", "minhash", "pairs")
OUTPUT_FORMATS = ("tsv", "csv", "jsonl", "parquet")
# The values of --estimator. Each but the first names its module in `mr_disco.estimators`.
ESTIMATORS = ("paper", "share")
CENTERS = ("item", "document")
MAX_HASHES = 1_000_000
# What a measure of association writes when it is given neither --epsilon nor --top.
DEFAULT_TOP = 10
# The counters by which tasks tell the user's process what only the data could decide.
COUNTS_EXACTLY = "counts_exactly"
MIXED_SIGNS = "mixed_signs"
# No item is in this many documents, so an oversampling this high samples every co-occurrence.
_UNREACHABLE_COUNT = 1e12
# What a job makes of the pairs, and what it calls the two items of a line.
SIMILAR = "similar"
DUPLICATES = "duplicates"
MATCH = "match"
RECOMMEND = "recommend"
HEADINGS = {DUPLICATES: ("dropped", "kept"), MATCH: ("name", "match"), RECOMMEND: ("document", "item")}
# Each job's defaults, where they differ from the defaults of `Settings`. These jobs' scores are exact.
JOB_DEFAULTS: dict[str, dict[str, object]] = {
    DUPLICATES: {"measure_name": JACCARD.name, "epsilon": 0.8, "shingles": "words:5", "exact": True},
    MATCH: {"measure_name": COSINE.name, "top": 1, "shingles": "letters:3", "exact": True},
    RECOMMEND: {
        "measure_name": RP3BETA.name,
        "epsilon": 0.0,
        "top": DEFAULT_TOP,
        "neighbors": 200,
        "exact": True,
    },
}
_SHORTLIST_FACTOR = 5  # a shortlist has this many times K partners
_SHORTEST_SHORTLIST = 20
# The oversampling that the advice suggests for best partners.
ADVISED_OVERSAMPLING = 1000
# With any of these, a ratio's scores are estimates unless --verify is given too.
_ESTIMATE_OPTIONS = ("estimate", "oversampling", "error", "hashes", "method", "estimator", "textbook")
SHINGLE_UNITS = ("words", "letters")
_LONGEST_SHINGLE = 1000


@dataclass(frozen=True)
class Settings:
    """The options that tasks need. A field's name is its option's."""

    measure_name: str
    epsilon: float = 0.5
    oversampling: float | None = None
    error: float | None = None
    confidence: float = 0.95
    seed: int = 0
    verify: bool = False
    estimate: bool = False
    miss_rate: float = 0.0001
    exact: bool = False
    textbook: bool = False
    min_count: int = 1
    method: str | None = None
    hashes: int | None = None
    annotate: bool = False
    top: int | None = None
    sort: bool = False
    details: bool = False
    dry_run: bool = False
    output_format: str = "tsv"
    skip_bad_rows: bool = False
    min_together: int = 0
    max_count: int | None = None
    shrink: float = 0.0
    estimator: str = ESTIMATORS[0]
    weighted: bool = False
    weighting: str | None = None
    center: str | None = None
    shingles: str | None = None
    pairs: bool = False
    containing: bool = False
    one_to_one: bool = False
    unmatched: bool = False
    alpha: float = 0.6
    beta: float = 0.4
    holdout: float | None = None
    fill: bool = False
    time_column: str | None = None
    half_life: float | None = None  # in days
    counts: bool = False
    undirected: bool = False
    graph: bool | None = None  # None leaves it to the header
    # The remaining fields are not options.
    job: str = SIMILAR
    recommendations: int = 0  # for each document. `top` is then the number of each item's neighbours
    has_mixed_signs: bool = False  # it is known once the weights have been read

    def __post_init__(self) -> None:
        if self.weighting or self.center:
            object.__setattr__(self, "weighted", True)
        if self.counts and self.measure_name in RATIOS and not self.exact:
            object.__setattr__(self, "verify", True)  # a count that is an estimate would pass for exact
        self._check_ranges()
        self._check_texts()
        self._check_association()
        self._check_weights()
        self._check_half_life()
        self._check_combinations()

    @staticmethod
    def with_defaults(options: Mapping[str, object]) -> dict[str, object]:
        """The options that were given, and the defaults that depend on the job or on the measure."""
        given = {name: value for name, value in options.items() if value is not None}
        job = str(given.get("job", SIMILAR))
        has_weights = any(map(given.get, ("weighted", "weighting", "center")))
        if job == RECOMMEND and (has_weights or str(given.get("columns")).count(",") == 2):
            given = {"measure_name": COSINE.name} | given
        if given.get("containing"):  # its paths are among the job's inputs
            given = {"measure_name": OVERLAP.name} | given | {"containing": True}
        given = JOB_DEFAULTS.get(job, {}) | given
        if given.get("one_to_one") and given["top"] == 1:  # a name's best match may be taken by another
            del given["top"]
        if job == RECOMMEND:
            is_exact = "oversampling" not in given
            return given | {"recommendations": given["top"], "top": given["neighbors"], "exact": is_exact}
        measure = MEASURES.get(str(given.get("measure_name")))
        if job == MATCH and measure is COSINE:
            return {"weighting": "tfidf"} | given
        if job != SIMILAR or not measure:
            return given
        if measure.is_ratio and not any(map(given.get, ("exact", *_ESTIMATE_OPTIONS))):
            given = {"verify": True} | given
        # The best K are wanted whatever their scores, and a measure of association has no usual threshold.
        if "epsilon" not in given and ("top" in given or not measure.is_ratio):
            given = {"epsilon": measure.lowest, "top": DEFAULT_TOP} | given
        return given

    def as_decided(self, counters: Mapping[str, int]) -> "Settings":
        """Return a copy with what the data decided: its weights' signs, and whether --verify samples."""
        return dataclasses.replace(
            self,
            exact=self.exact or bool(counters.get(COUNTS_EXACTLY)),
            oversampling=None if counters.get(COUNTS_EXACTLY) else self.oversampling,
            has_mixed_signs=self.has_mixed_signs or bool(counters.get(MIXED_SIGNS)),
        )

    @property
    def limits_magnitudes(self) -> bool:
        return self.min_count > 1 or bool(self.max_count)

    def admits(self, magnitudes: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which items pass --min-count and --max-count."""
        return (magnitudes >= min(self.min_count, _UNREACHABLE_COUNT)) & (
            magnitudes <= min(self.max_count or _UNREACHABLE_COUNT, _UNREACHABLE_COUNT)
        )

    @property
    def estimator_name(self) -> str:
        """The module of `mr_disco.estimators` that finds the pairs."""
        if self.weighted:
            return "weighted"
        if self.measure.weighs_documents or self.half_life:
            return "walks"
        if self.estimator != ESTIMATORS[0] and not self.verify and not self.samples_nothing:
            return self.estimator  # exact scores leave nothing to estimate
        if self.textbook:
            return "textbook_minhash" if self.uses_minhash else "textbook"
        return "minhash" if self.uses_minhash else "sampled"

    @property
    def sums_weights(self) -> bool:
        """Whether a pair's total is a sum of products, and not a count."""
        return self.weighted or self.measure.weighs_documents or bool(self.half_life)

    @property
    def needs_together(self) -> bool:
        """Whether a pair's number of documents is asked for, beside its score."""
        return bool(self.shrink or self.min_together or self.counts)

    @property
    def shingle_unit(self) -> str:
        return (self.shingles or "").partition(":")[0]

    @property
    def shingle_length(self) -> int:
        return int((self.shingles or "").partition(":")[2])

    @property
    def headings(self) -> tuple[str, ...]:
        """The names of the result's first three columns."""
        usual = self.job == SIMILAR or self.pairs
        return PAIR_COLUMNS if usual else (*HEADINGS[self.job], PAIR_COLUMNS[2])

    @property
    def uses_share(self) -> bool:
        return self.estimator_name == "share"

    @property
    def may_count_instead(self) -> bool:
        """Whether --verify is free to count exactly. At a threshold, a sampling option forbids that."""
        if self.has_shortlists:
            return True
        sets_sampling = self.oversampling or self.error or self.hashes or self.method in METHODS[:2]
        return self.recounts and not (sets_sampling or self.textbook or self.annotate)

    @property
    def measure(self) -> Measure:
        return MEASURES[self.measure_name]

    @property
    def uses_minhash(self) -> bool:
        wanted = self.measure is JACCARD and not self._samples_pairs and not self.exact
        # No number of hashes finds every pair that meets, so epsilon 0 counts exactly, as elsewhere.
        return wanted and (self.epsilon > 0 or self.hashes is not None)

    @property
    def _samples_pairs(self) -> bool:
        """Whether Jaccard is sampled as Dice is. That finds the candidates for a recount far more cheaply."""
        asks_for_minhash = self.method or self.hashes or self.textbook
        return (
            self.method == "pairs"
            or self.estimator != ESTIMATORS[0]
            or (self.verify and not asks_for_minhash)
        )

    @cached_property
    def gamma(self) -> float:
        """The oversampling in force for pair sampling: infinite where nothing is sampled."""
        if (
            self.exact
            or not (self.measure.is_ratio or self.oversampling)
            or (self.oversampling is None and self.epsilon == 0)
        ):
            return math.inf
        if self.oversampling:
            gamma = self.oversampling
        elif self.error or self.verify:
            gamma = self._wanted_samples / self.measure.least_share(self.epsilon)
        else:
            gamma = self._wanted_samples / self.epsilon
        return gamma if gamma < _UNREACHABLE_COUNT else math.inf

    @cached_property
    def hash_count(self) -> int:
        """The number of MinHash functions in force."""
        return self.hashes or math.ceil(min(self._wanted_samples / self.epsilon - 1e-9, _UNREACHABLE_COUNT))

    @property
    def samples_nothing(self) -> bool:
        return not self.uses_minhash and self.gamma == math.inf

    @property
    def least_ratio(self) -> float:
        """The least ratio of two magnitudes at which a pair can reach epsilon. Weights allow any ratio."""
        return 0 if self.weighted else self.measure.least_ratio(self.epsilon)

    @property
    def recounts(self) -> bool:
        """Whether --verify has candidates to count exactly, which is so if anything is sampled."""
        return self.verify and not self.samples_nothing

    @property
    def has_shortlists(self) -> bool:
        """Whether the candidates are each item's best by their estimates, as no threshold picks them."""
        is_possible = not (self.uses_minhash or self.textbook or self.annotate)
        return self.recounts and bool(self.top) and not self.epsilon and is_possible

    @property
    def has_candidate_bar(self) -> bool:
        return self.recounts and not self.has_shortlists

    @property
    def shortlist(self) -> int:
        """How many partners each item keeps from the tiles."""
        top = self.top or 0
        return max(_SHORTLIST_FACTOR * top, _SHORTEST_SHORTLIST) if self.has_shortlists else top

    def sure_scores(self, cutoffs: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each cutoff, the least true score whose estimate exceeds it, except with chance --miss-rate."""
        if self.samples_nothing:
            return cutoffs
        if self.has_mixed_signs:
            return np.minimum(1, cutoffs + accuracy.signed_error(self.gamma, self.miss_rate))
        samples = self.gamma * (2 * cutoffs / (1 + cutoffs) if self.measure.over_union else cutoffs)
        shares = np.minimum(1, accuracy.expected_to_exceed(samples, self.miss_rate) / self.gamma)
        return shares / (2 - shares) if self.measure.over_union else shares

    @property
    def options_to_sample(self) -> str | None:
        """For a run that counts its best partners exactly, the options by which it could sample them."""
        if not self.top or self.epsilon or self.oversampling or self.shingles or self.annotate:
            return None
        if self.shrink or self.min_together or not self._can_be_sampled:
            return None
        verifies = self.measure.is_ratio and self.job != RECOMMEND
        return f"--oversampling {ADVISED_OVERSAMPLING}{' --verify' if verifies else ''}"

    @property
    def _can_be_sampled(self) -> bool:
        return (self.measure.is_ratio or self.measure.weighs_documents) and not self.half_life

    @property
    def expected_samples(self) -> float:
        """The samples to expect of a pair that scores exactly epsilon."""
        if self.uses_minhash:
            return self.hash_count * self.epsilon
        return math.inf if self.samples_nothing else self.gamma * self.measure.least_share(self.epsilon)

    @cached_property
    def least_samples(self) -> float:
        """The count at which a sampled pair is written, or with --verify becomes a candidate."""
        if not self.recounts:
            return self.expected_samples
        if self.has_mixed_signs:
            return self.gamma * (self.epsilon - accuracy.signed_error(self.gamma, self.miss_rate))
        if self.weighted:
            # Products too large to be sampled make the count a fraction. docs/method.md says why this holds.
            return accuracy.candidate_bar(self.expected_samples, self.miss_rate) - 1 + 1e-6
        trials = self.hash_count if self.uses_minhash else None
        return accuracy.candidate_bar(self.expected_samples, self.miss_rate, trials)

    @property
    def error_bound(self) -> float:
        """The largest relative error of a pair at or above epsilon, at the confidence."""
        if self.samples_nothing or self.recounts:
            return 0.0
        if not self.epsilon or not self.measure.is_ratio:
            return math.inf
        if self.has_mixed_signs:
            return accuracy.signed_error(self.gamma, (1 - self.confidence) / 2) / self.epsilon
        error = accuracy.error_at(self.expected_samples, self.confidence, self._tails)
        if self._magnifies_errors:
            return 2 * error / (1 - error) if error < 1 else math.inf
        return error

    @property
    def _magnifies_errors(self) -> bool:
        """Whether the score is Jaccard, worked out from an estimate of Dice.

        Jaccard is d / (2 - d), which turns a share e of error in Dice into 2e / (1 - e) at worst.
        """
        return self.measure.over_union and not self.uses_minhash

    @property
    def _wanted_samples(self) -> float:
        if self.has_mixed_signs and (self.error or self.verify):
            share = self.error or 1 - accuracy.LEAST_BAR_SHARE
            chance = (1 - self.confidence) / 2 if self.error else self.miss_rate
            return self.epsilon * accuracy.signed_oversampling(share * self.epsilon, chance)
        if self.error:
            error = self.error / (2 + self.error) if self._magnifies_errors else self.error
            return accuracy.expected_for(error, self.confidence, self._tails)
        return accuracy.expected_for_verifying(self.miss_rate) if self.verify else accuracy.DEFAULT_EXPECTED

    @property
    def _tails(self) -> accuracy.Tails:
        return accuracy.share_tails if self.estimator == "share" else accuracy.chernoff_tails

    def _check_ranges(self) -> None:
        check_choice(
            "measure" if self.job == SIMILAR else "--measure",
            self.measure_name,
            RATIOS if self.shingles else tuple(MEASURES),
        )
        check_choice("--output-format", self.output_format, OUTPUT_FORMATS)
        check_choice("--method", self.method or METHODS[0], METHODS)
        check_choice("--estimator", self.estimator, ESTIMATORS)
        check_choice("--weighting", self.weighting or "raw", tuple(WEIGHTINGS))
        check_choice("--center", self.center or CENTERS[0], CENTERS)
        check_number("--epsilon", self.epsilon, self.measure.lowest, self.measure.highest)
        check_number("--min-together", self.min_together, 0, math.inf, Integral)
        check_number("--shrink", self.shrink, 0, _UNREACHABLE_COUNT)
        check_oversampling(self.oversampling)
        check_number("--error", self.error, 0.0001, 1)
        check_number("--confidence", self.confidence, 0.01, 0.999999999)
        check_number("--miss-rate", self.miss_rate, 1e-15, 0.5)
        check_seed(self.seed)
        check_number("--min-count", self.min_count, 0, math.inf, Integral)
        check_number("--max-count", self.max_count, max(1, self.min_count), math.inf, Integral)
        check_number("--hashes", self.hashes, 1, MAX_HASHES, Integral)
        check_number("--neighbors" if self.job == RECOMMEND else "--top", self.top, 1, math.inf, Integral)
        if self.job == RECOMMEND:
            check_number("--top", self.recommendations, 1, math.inf, Integral)
        check_number("--alpha", self.alpha, 0, 2)
        check_number("--beta", self.beta, 0, 2)
        check_number("--holdout", self.holdout, 0.001, 0.999)

    def _check_texts(self) -> None:
        if self.shingles is None:
            return
        unit, _, length = self.shingles.partition(":")
        is_number = length.isascii() and length.isdecimal() and len(length) < 10
        if unit not in SHINGLE_UNITS or not (is_number and 1 <= int(length) <= _LONGEST_SHINGLE):
            raise OptionError(
                f"--shingles must be words:N or letters:N, with N from 1 to {_LONGEST_SHINGLE}, "
                f"not {self.shingles!r}."
            )
        if self.containing and self.measure is not OVERLAP:
            raise OptionError("--containing scores by the share of the listed text. Leave --measure out.")
        if self.one_to_one and self.top:
            raise OptionError("--one-to-one gives a name one match at most. Leave --top out.")

    def _check_association(self) -> None:
        if self.measure.weighs_documents and self.annotate:
            raise OptionError(f"--annotate does not go with {self.measure_name}. Leave it out.")
        option = self._first_given("alpha", "beta")
        if option and not self.measure.weighs_documents:
            raise OptionError(f"{option} is for {RP3BETA.name}, not {self.measure_name}. Leave it out.")
        if self.oversampling and self.half_life:
            raise OptionError("--half-life counts exactly. Leave --oversampling out.")
        if self.measure.is_ratio:
            return
        if self.oversampling and self.measure.weighs_documents:
            others = (name for name in _ESTIMATE_OPTIONS if name != "oversampling")
            if option := self._first_given("verify", "counts", "details", "shrink", "min_together", *others):
                raise OptionError(
                    f"{option} does not go with --oversampling for {self.measure_name}. Give one of them."
                )
        elif option := self._first_given("verify", *_ESTIMATE_OPTIONS):
            raise OptionError(
                f"{option} is for sampling, and {self.measure_name} is counted exactly. Leave it out."
            )

    def _check_weights(self) -> None:
        if not self.weighted:
            return
        if self.measure is not COSINE:
            raise OptionError(
                f"weights are for cosine, and {self.measure_name} takes none. Use cosine, or leave them out."
            )
        if option := self._first_given("textbook", "annotate", "estimator"):
            raise OptionError(f"{option} does not go with weights. Leave one of them out.")
        check_number("with weights, --oversampling", self.oversampling, 1, math.inf)

    def _check_half_life(self) -> None:
        check_number("--half-life", self.half_life, 0.0001, math.inf)
        if not self.half_life:
            return
        if not self.time_column:
            raise OptionError("--half-life needs each row's time. Add --time-column NAME.")
        if self.weighted:
            raise OptionError(
                "--half-life gives the cells their weights. Leave out the other weights, or it."
            )
        if not self.measure.weighs_documents and self.measure_name not in MAGNITUDE_POWERS:
            names = ", ".join([RP3BETA.name, *MAGNITUDE_POWERS])
            raise OptionError(f"--half-life is for {names}, not {self.measure_name}. Choose one of those.")

    def _first_given(self, *names: str) -> str | None:
        given = (name for name in names if getattr(self, name) != getattr(Settings, name))
        return next((f"--{name.replace('_', '-')}" for name in given), None)

    def _check_combinations(self) -> None:
        option = self._first_given("counts", "exact", "verify")
        if option and self.estimate:
            raise OptionError(f"{option} needs exact scores, and --estimate gives none. Give one of them.")
        if self.undirected and self.graph is False:
            raise OptionError("--undirected is for a graph, and --no-graph says that this is none. Give one.")
        knobs = [f"--{name}" for name in ("exact", "oversampling", "error", "hashes") if getattr(self, name)]
        if len(knobs) > 1:
            raise OptionError(f"{knobs[0]} and {knobs[1]} both say how much to sample. Give one of them.")
        if self.measure is not JACCARD and (self.method or self.hashes):
            raise OptionError("--method and --hashes are for jaccard only. Leave them out.")
        if self.hashes and self.method == "pairs":
            raise OptionError("--hashes is for MinHash. With --method pairs, give --oversampling.")
        if self.oversampling and (self.uses_minhash or self.method in METHODS[:2]):
            raise OptionError("--oversampling is for pair sampling. Give --hashes, or add --method pairs.")
        if self.estimator != ESTIMATORS[0] and (self.hashes or self.textbook or self.method in METHODS[:2]):
            other = self._first_given("hashes", "textbook", "method")
            raise OptionError(
                f"--estimator {self.estimator} does not go with this {other}. Leave one of them out."
            )
        if self.annotate and self.textbook:
            raise OptionError("--annotate has no --textbook form. Leave one of them out.")
        if self.uses_minhash and self.hash_count > MAX_HASHES:
            raise OptionError(
                f"this --epsilon and --error need more than {MAX_HASHES:,} hashes. "
                "Raise them, or use --method pairs or --exact."
            )
        if self.has_candidate_bar and self.least_samples <= 0:
            pair_knob = "--error" if self.error else "--oversampling"
            knob = "--hashes" if self.uses_minhash else pair_knob
            raise OptionError(
                f"this {knob} samples too little to keep --miss-rate {self.miss_rate:g} "
                f"at --epsilon {self.epsilon:g}. Leave {knob} out, or raise --miss-rate."
            )
