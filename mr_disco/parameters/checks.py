"""Checks of single options' values, for the jobs and the stream alike."""

import math
from numbers import Integral, Real

from mr_disco.errors import OptionError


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
