"""The names that a user may set with `-D NAME=VALUE`. docs/options.md says what each does."""

import re
from collections.abc import Iterable, Iterator

from mr_disco.errors import OptionError

PARTITION_MB = "mr_disco.partition.mb"
DISK_MB = "mr_disco.disk.mb"
MEMORY_MB = "mr_disco.memory.mb"
MAX_CANDIDATES = "mr_disco.max.candidates"
MAX_PAIRS = "mr_disco.max.pairs"
VERIFY_WAY = "mr_disco.verify"
OUTAGE_SECONDS = "mr_disco.outage.seconds"
HEADERS = "mr_disco.headers"
ENVIRONMENT = "mr_disco.environment"
# The prefix of the names by which tests and benchmarks force a choice that normally follows from sizes.
ROUTE = "mr_disco.route."

_KNOWN = (
    PARTITION_MB,
    DISK_MB,
    MEMORY_MB,
    MAX_CANDIDATES,
    MAX_PAIRS,
    VERIFY_WAY,
    OUTAGE_SECONDS,
    HEADERS,
    ENVIRONMENT,
)
_MEANT_FOR_US = re.compile(r"mr_?disco\.", re.IGNORECASE)


def positive_number(name: str, value: object, default: float) -> float:
    """Return the number that `-D name=value` sets, or `default` if the value is missing or empty."""
    if not value:
        return float(default)
    text = str(value)
    if not (text.replace(".", "", 1).isdecimal() and float(text)):
        raise OptionError(f"-D {name} must be a positive number, not {text!r}.")
    return float(text)


def warnings_of_unknown(names: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each misspelt name. Hadoop accepts any name, and would ignore it silently."""
    for name in names:
        if _MEANT_FOR_US.match(name) and name not in _KNOWN and not name.startswith(ROUTE):
            yield f"-D {name} is not a setting. Those of mr_disco are {', '.join(_KNOWN)}."
