"""Which of AWS's faults are transient. mrjob retries only after throttling and timeouts."""

import contextlib
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import ParseError

from mr_disco.errors import OptionError, RunError
from mr_disco.runners.cluster.retrying import Retrier

try:
    from boto3.exceptions import Boto3Error
    from botocore import exceptions
    from botocore.parsers import ResponseParserError
    from urllib3.exceptions import HTTPError
except ImportError:
    raise OptionError("-r emr needs boto3. Install it: pip install boto3") from None

ClientError = exceptions.ClientError
# botocore lets these through if an answer breaks off, or is a proxy's and not in S3's XML.
_GARBLED = (HTTPError, ParseError, ResponseParserError)
AWS_FAULTS = (exceptions.BotoCoreError, ClientError, Boto3Error, *_GARBLED)
_NETWORK_FAULTS = (
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
    exceptions.CredentialRetrievalError,  # renewing credentials takes the network too
    *_GARBLED,
)
# The prefixes of the requests that are safe to retry.
_IDEMPOTENT = ("describe_", "list_", "terminate_", "cancel_", "add_tags", "remove_tags")


def is_transient(fault: BaseException) -> bool:
    if isinstance(fault, Boto3Error) and fault.__context__:  # a failed upload
        return is_transient(fault.__context__)
    if isinstance(fault, ClientError):
        status = fault.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
        return bool(status >= 500 or status in (408, 429))
    return isinstance(fault, _NETWORK_FAULTS)


@contextlib.contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except AWS_FAULTS as error:
        raise RunError(f"AWS: {error}. Check your credentials, their rights and the region.") from error


class RetryingClient:
    """Wraps boto3's EMR client, and retries the requests that are safe to repeat."""

    def __init__(self, client: Any, retrier: Retrier) -> None:
        self._client = client
        self._retrier = retrier

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._client, name)
        if not name.startswith(_IDEMPOTENT):
            return member
        return lambda **arguments: self._retrier.call(lambda: member(**arguments))
