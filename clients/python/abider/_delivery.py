"""What it takes to send each batch exactly once, whichever client does the sending."""

import itertools
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager

import grpc

from ._errors import AbiderError
from ._points import Points
from ._requests import Options, stream_options
from ._results import Results
from .v1 import abider_pb2 as pb

IN_FLIGHT = 8
"""Batches sent before the first is answered. The daemon keeps answers for four times as many."""

_TRANSIENT = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.UNKNOWN)


class Producers:
    """Lends out producer ids, so that no two calls under way share one and few are ever made."""

    def __init__(self) -> None:
        self._idle: list[tuple[int, str, int]] = []

    @contextmanager
    def lend(self, batches: int) -> Iterator[tuple[str, int]]:
        """Gives an id and its next sequence. After a failure the id is not used again."""
        try:
            process, name, sequence = self._idle.pop()
        except IndexError:
            process = 0
        # A forked child must not number its batches as its parent does.
        if process != os.getpid():
            name, sequence = secrets.token_hex(16), 0
        yield name, sequence
        self._idle.append((os.getpid(), name, sequence + batches))


class Delivery:
    """One `ingest`, across as many calls as it takes."""

    def __init__(
        self,
        stream: str,
        points: Points,
        options: Options | None,
        explain: int,
        producer: tuple[str, int],
        retry_for: float,
    ) -> None:
        self._template = pb.IngestRequest(
            stream=stream, options=stream_options(options), explain_neighbours=explain
        )
        self._points = points
        self._producer, self._first = producer
        self._retry_for = retry_for
        self._answers: list[pb.IngestResponse] = []
        self._trouble_began: float | None = None

    @property
    def unanswered(self) -> range:
        return range(len(self._answers), self._points.batches)

    def request(self, batch: int) -> pb.IngestRequest:
        producer = pb.Producer(
            id=self._producer,
            sequence=self._first + batch,
            answered_below=self._first + len(self._answers),
        )
        request = pb.IngestRequest(points=self._points.batch(batch), producer=producer)
        request.MergeFrom(self._template)
        return request

    def receive(self, response: pb.IngestResponse) -> None:
        if not response.results:
            message = "the daemon has stored a batch, but no longer has its results"
            raise AbiderError(grpc.StatusCode.DATA_LOSS, message)
        self._answers.append(response)
        self._trouble_began = None

    def pause_after(self, error: AbiderError) -> float:
        """How many seconds to wait before the next call. Raises the error if it is final."""
        self._trouble_began = self._trouble_began or time.monotonic()
        waited = time.monotonic() - self._trouble_began
        if error.code not in _TRANSIENT or waited >= self._retry_for:
            error.acknowledged = self.results()
            raise error
        return min(max(waited / 4, 0.02), 2.0)

    def results(self) -> Results:
        return Results(list(itertools.chain.from_iterable(a.results for a in self._answers)))
