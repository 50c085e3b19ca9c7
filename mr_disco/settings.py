"""What a run is to compute, checked before any work starts."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real

from mr_disco import accuracy
from mr_disco.errors import OptionError
from mr_disco.measures import JACCARD, MEASURES, Measure

METHODS = ("sampled-minhash", "minhash", "pairs")
OUTPUT_FORMATS = ("tsv", "csv", "jsonl")
MAX_HASHES = 1_000_000
# No item is in this many documents, so from here on nothing is left to chance.
_ALL = 1e12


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

    def __post_init__(self) -> None:
        self._check_ranges()
        self._check_combinations()

    @property
    def measure(self) -> Measure:
        return MEASURES[self.measure_name]

    @property
    def uses_minhash(self) -> bool:
        wanted = self.measure is JACCARD and self.method != "pairs" and not self.exact
        # No number of hashes finds every pair that meets, so epsilon 0 counts exactly, as elsewhere.
        return wanted and (self.epsilon > 0 or self.hashes is not None)

    @cached_property
    def gamma(self) -> float:
        """The oversampling in force for pair sampling: infinite where nothing is sampled."""
        if self.exact or (self.oversampling is None and self.epsilon == 0):
            return math.inf
        gamma = self.oversampling or self._wanted_samples / (
            self.measure.least_share(self.epsilon) if self.error or self.verify else self.epsilon
        )
        return gamma if gamma < _ALL else math.inf

    @cached_property
    def hash_count(self) -> int:
        """The number of MinHash functions in force."""
        return self.hashes or math.ceil(min(self._wanted_samples / self.epsilon - 1e-9, _ALL))

    @property
    def samples_nothing(self) -> bool:
        return not self.uses_minhash and self.gamma == math.inf

    @property
    def recounts(self) -> bool:
        return self.verify and not self.samples_nothing

    @property
    def expected_samples(self) -> float:
        """Of a pair at exactly epsilon."""
        if self.uses_minhash:
            return self.hash_count * self.epsilon
        return math.inf if self.samples_nothing else self.gamma * self.measure.least_share(self.epsilon)

    @cached_property
    def least_samples(self) -> float:
        """The count at which a sampled pair is written, or with --verify becomes a candidate."""
        if not self.recounts:
            return self.expected_samples
        trials = self.hash_count if self.uses_minhash else None
        return accuracy.candidate_bar(self.expected_samples, self.miss_rate, trials)

    @property
    def error_bound(self) -> float:
        """The share of its score by which a pair at or above epsilon is off at most, at the confidence."""
        if self.samples_nothing or self.recounts:
            return 0.0
        error = accuracy.error_at(self.expected_samples, self.confidence) if self.epsilon else math.inf
        if self._magnifies_errors:
            return 2 * error / (1 - error) if error < 1 else math.inf
        return error

    @property
    def _magnifies_errors(self) -> bool:
        """Jaccard is d / (2 - d), which turns a share e of error in Dice into 2e / (1 - e) at worst."""
        return self.measure.over_union and not self.uses_minhash

    @property
    def _wanted_samples(self) -> float:
        if self.error:
            error = self.error / (2 + self.error) if self._magnifies_errors else self.error
            return accuracy.expected_for(error, self.confidence)
        return accuracy.expected_for_verifying(self.miss_rate) if self.verify else accuracy.DEFAULT_EXPECTED

    def _check_ranges(self) -> None:
        check_choice("measure", self.measure_name, tuple(MEASURES))
        check_choice("--output-format", self.output_format, OUTPUT_FORMATS)
        check_choice("--method", self.method or METHODS[0], METHODS)
        check_epsilon(self.epsilon)
        check_oversampling(self.oversampling)
        check_number("--error", self.error, 0.0001, 1)
        check_number("--confidence", self.confidence, 0.01, 0.999999999)
        check_number("--miss-rate", self.miss_rate, 1e-15, 0.5)
        check_seed(self.seed)
        check_number("--min-count", self.min_count, 0, math.inf, Integral)
        check_number("--hashes", self.hashes, 1, MAX_HASHES, Integral)
        check_number("--top", self.top, 1, math.inf, Integral)

    def _check_combinations(self) -> None:
        knobs = [f"--{name}" for name in ("exact", "oversampling", "error", "hashes") if getattr(self, name)]
        if len(knobs) > 1:
            raise OptionError(f"{knobs[0]} and {knobs[1]} both say how much to sample. Give one of them.")
        if self.measure is not JACCARD and (self.method or self.hashes):
            raise OptionError("--method and --hashes are for jaccard only. Leave them out.")
        if self.hashes and self.method == "pairs":
            raise OptionError("--hashes is for MinHash. With --method pairs, give --oversampling.")
        if self.oversampling and self.measure is JACCARD and self.method != "pairs":
            raise OptionError("--oversampling is for pair sampling. Give --hashes, or add --method pairs.")
        if self.annotate and self.textbook:
            raise OptionError("--annotate has no --textbook form. Leave one of them out.")
        if self.uses_minhash and self.hash_count > MAX_HASHES:
            raise OptionError(
                f"this --epsilon and --error need more than {MAX_HASHES:,} hashes. "
                "Raise them, or use --method pairs or --exact."
            )
        if self.recounts and self.least_samples < 1:
            knob = "--hashes" if self.uses_minhash else "--error" if self.error else "--oversampling"
            raise OptionError(
                f"this {knob} samples too little to keep --miss-rate {self.miss_rate:g} "
                f"at --epsilon {self.epsilon:g}. Leave {knob} out, or raise --miss-rate."
            )


def check_epsilon(epsilon: float) -> None:
    check_number("--epsilon", epsilon, 0, 1)


def check_oversampling(oversampling: float | None) -> None:
    check_number("--oversampling", oversampling, 0.001, math.inf)


def check_seed(seed: int) -> None:
    check_number("--seed", seed, -math.inf, math.inf, Integral)


def check_choice(option: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise OptionError(f"{option} must be one of {', '.join(choices)}, not {value!r}.")


def check_number(option: str, value: float | None, least: float, most: float, kind: type = Real) -> None:
    if value is not None and not (isinstance(value, kind) and least <= value <= most):
        number = "a whole number" if kind is Integral else "a number"
        span = f" from {least} to {most}" if most < math.inf else f" of at least {least}"
        raise OptionError(f"{option} must be {number}{span if least > -math.inf else ''}, not {value!r}.")
