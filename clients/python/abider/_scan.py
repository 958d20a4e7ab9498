"""The detector in this process."""

import html
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._columns import Ids, Measures, Tags, Texts, Times
from ._points import Points
from ._progress import Progress
from ._requests import File, Options, stream_options
from ._results import Results, warned_if_all_rejected
from ._topics import Topics
from .v1 import abider_pb2 as pb

if TYPE_CHECKING:
    from . import _native

T = TypeVar("T")


class Report:
    """The findings with their charts and a map, as HTML that needs no network."""

    def __init__(self, page: str) -> None:
        self.html = page

    def save(self, path: File) -> None:
        """Writes it as one file."""
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        look = (
            'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 800px; border: 0"'
        )
        return f'<iframe srcdoc="{html.escape(self.html)}" {look}></iframe>'


class Scan(Results):
    """Each point's result, and what changed among the points. A notebook shows its report."""

    def __init__(self, points: Sequence[pb.PointResult], detector: "_native.Scan") -> None:
        super().__init__(points)
        self._detector = detector
        self.findings = list(pb.ListFindingsResponse.FromString(detector.findings()).findings)
        """Oldest first. Each has a `sentence`, and the ids of its `members`."""

    def topics(self, *, compare_ms: int = 0) -> Topics:
        """What the points are about. `compare_ms` sets the latest period beside the one before."""
        request = pb.ListTopicsRequest(compare_ms=compare_ms, history=True, members=True)
        answer = self._detector.topics(request.SerializeToString())
        return Topics(pb.ListTopicsResponse.FromString(answer).topics)

    @cached_property
    def report(self) -> Report:
        """Drawn when it is first asked for."""
        return Report(self._detector.report("scan"))

    def __repr__(self) -> str:
        sentences = (f"  {finding.id}. {finding.sentence}" for finding in self.findings)
        return "\n".join([f"<Scan: {len(self)} points, {len(self.findings)} findings>", *sentences])

    def _repr_html_(self) -> str:
        return self.report._repr_html_()


def _interruptibly(work: Callable[[], T]) -> T:
    """Ctrl-C ends the wait at once. The work then runs out by itself."""
    result: Future[T] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:  # noqa: BLE001
            result.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return result.result()


def _requests(points: Points, embedder: "_native.Embedder | None") -> Iterator[bytes]:
    progress = Progress(len(points))
    for batch in points:
        request = pb.IngestRequest(points=batch).SerializeToString()
        if embedder:
            request = _interruptibly(partial(embedder.fill, request))
            progress.advance(len(batch))
        yield request


def scan(
    vectors: ArrayLike | None = None,
    *,
    texts: Texts | None = None,
    timestamps_ms: Times | None = None,
    tags: Tags | None = None,
    measures: Measures | None = None,
    ids: Ids | None = None,
    baseline: ArrayLike | None = None,
    baseline_texts: Texts | None = None,
    options: Options | None = None,
    model: File | None = None,
    embed_url: str | None = None,
    sort: bool = True,
) -> Scan:
    """Says what changed among the rows. It needs no daemon.

    Without vectors, the texts are embedded: by a default model, by the `model` of that name on the
    Hugging Face hub or in that folder, or at the OpenAI-compatible `embed_url`.

    The rows are taken in order of time, unless `sort` is false. Their results keep the given order.
    With a `baseline`, or `baseline_texts` alone, it says how the rows differ from those instead.
    """
    try:
        from . import _native
    except ImportError as error:
        raise ImportError(
            "this copy of abider lacks its compiled part; install it with pip"
        ) from error

    points = Points(vectors, ids, tags, timestamps_ms, texts=texts, measures=measures)
    order = points.sort_by_time() if sort else None
    settings = stream_options(options) or pb.StreamOptions()
    embedder = None
    if vectors is None:
        name = None if model is None else os.fspath(model)
        embedder = _interruptibly(lambda: _native.Embedder(name, embed_url))
        settings.model = embedder.name()
    elif model or embed_url:
        raise TypeError("a model embeds texts that come without vectors; leave out one of the two")
    reference = None
    if baseline is not None:
        reference = list(_requests(Points(baseline, texts=baseline_texts), None))
    elif baseline_texts is not None and embedder:
        reference = list(_requests(Points(None, texts=baseline_texts), embedder))
    detector = _interruptibly(lambda: _native.Scan(settings.SerializeToString(), reference))
    results: list[pb.PointResult] = []
    for request in _requests(points, embedder):
        results += pb.IngestResponse.FromString(detector.ingest(request)).results
    if order:
        results = [results[place] for place in np.argsort(order)]
    found = Scan(results, detector)
    warned_if_all_rejected(found)
    return found
