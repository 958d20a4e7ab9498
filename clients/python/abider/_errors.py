"""The one exception that calls raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import grpc

from ._results import Results


class AbiderError(Exception):
    """A call failed. `code` is its gRPC status."""

    def __init__(self, code: grpc.StatusCode, message: str) -> None:
        super().__init__(f"{message} ({code.name})")
        self.code = code
        self.message = message
        self.acknowledged: Results | None = None
        """For `ingest`, the results of the first points, which were stored before the failure."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Lets the error cross from one process to another."""
        return type(self), (self.code, self.message), self.__dict__


@contextmanager
def translated(address: str) -> Iterator[None]:
    """Turns gRPC's exceptions into `AbiderError`."""
    try:
        yield
    except grpc.RpcError as error:
        call: Any = error
        message = call.details() or ""
        if call.code() == grpc.StatusCode.UNAVAILABLE:
            message = f"cannot reach a daemon at {address} (is `abider serve` running?): {message}"
        raise AbiderError(call.code(), message) from None
