"""Retrying after the transient faults of network file systems and object stores."""

import errno
import random
import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0, 15.0)  # seconds before each further attempt
TRANSIENT = {errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EIO, errno.ETIMEDOUT}
TOO_MANY_REQUESTS = 429
# Windows' "access denied" and "sharing violation", on replacing or deleting a file being read.
FILE_IN_USE = (5, 32)


def with_retries(call: Callable[..., T], *arguments: Any, **options: Any) -> T:
    """Return `call(*arguments, **options)`, retrying with backoff after a transient fault."""
    for pause in PAUSES:
        try:
            return call(*arguments, **options)
        except Exception as error:
            if not _is_transient(error):
                raise
        # Workers that were throttled together should not come back together.
        time.sleep(pause * random.uniform(0.5, 1.0))
    return call(*arguments, **options)


def _is_transient(error: Exception) -> bool:
    # s3fs turns a server's answer into an OSError, and keeps botocore's error as its cause.
    for exception in (error, error.__cause__):
        response = getattr(exception, "response", None)
        status = getattr(exception, "status", None)
        if isinstance(response, dict):
            status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
        if isinstance(status, int) and (status >= 500 or status == TOO_MANY_REQUESTS):
            return True
        if isinstance(status, int) and getattr(error, "errno", None) == errno.EIO:
            return False  # s3fs gives EIO for any refusal that it does not know
    if getattr(error, "winerror", None) in FILE_IN_USE:
        return True
    broken = isinstance(error, ConnectionResetError | TimeoutError)
    return broken or (isinstance(error, OSError) and error.errno in TRANSIENT)
