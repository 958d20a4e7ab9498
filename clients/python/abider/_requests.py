"""From options and points to requests. Both clients share it."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any, Literal

from numpy.typing import ArrayLike

from ._columns import Ids, Measures, Texts, id_list, measure_rows, tag_rows
from ._points import Points
from .v1 import abider_pb2 as pb

Metric = Literal["euclidean", "cosine"]
Order = Literal["recent", "score", "size"]
File = str | os.PathLike[str]

_MEASURED_AT_ONCE = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """A stream's options. One left at None is left to the stream, or to its default."""

    k: int | None = None
    metric: Metric | None = None
    window: int | None = None
    """0 keeps every point."""
    max_age_ms: int | None = None
    delay: int | None = None
    alpha: float | None = None
    scorer: Literal["hybrid", "angle", "lid", "distance"] | None = None
    exact: bool | None = None
    watch_all: bool | None = None
    estimators: Sequence[Literal["mom", "ged", "alid", "tle"]] | None = None
    dimension: int | None = None
    baseline: str | None = None
    findings: bool | None = None
    false_findings: float | None = None
    """The sensitivity: about how many false findings to expect in 30 days."""
    source_tag: str | None = None
    group_by: str | None = None
    model: str | None = None
    """The embedding model that made the vectors. A stream refuses those of another."""


def _variant(kind: str, name: str | None) -> str | None:
    return None if name is None else f"{kind}_{name}".upper()


def stream_options(options: Options | None) -> pb.StreamOptions | None:
    if options is None:
        return None
    named = {kind: _variant(kind, getattr(options, kind)) for kind in ("metric", "scorer")}
    fields: dict[str, Any] = asdict(options) | named
    return pb.StreamOptions(**fields)


def watches(
    stream: str,
    probes: ArrayLike | None,
    ids: Ids | None,
    texts: Texts | None,
    options: Options | None,
) -> Iterator[pb.WatchRequest]:
    if probes is None and texts is None:
        yield pb.WatchRequest(stream=stream, ids=id_list([] if ids is None else ids))
        return
    for batch in Points(probes, ids, texts=texts, batch_size=10_000):
        yield pb.WatchRequest(stream=stream, probes=batch, options=stream_options(options))


def measurings(stream: str, ids: Ids, measures: Measures) -> Iterator[pb.AddMeasuresRequest]:
    names, rows = id_list(ids), measure_rows(measures)
    if len(names) != len(rows):
        raise ValueError(f"there are {len(names)} ids, but {len(rows)} rows of measures")
    pairs = zip(names, rows, strict=True)
    points = [pb.PointMeasures(id=name, measures=row) for name, row in pairs if row]
    for start in range(0, len(points), _MEASURED_AT_ONCE):
        yield pb.AddMeasuresRequest(stream=stream, points=points[start : start + _MEASURED_AT_ONCE])


def deletion(stream: str, ids: Ids, tags: Mapping[str, Any]) -> pb.DeletePointsRequest:
    (texts,) = tag_rows([tags])
    # To leave one out would delete more points than were meant.
    if len(texts) < len(tags):
        raise ValueError("a tag to delete by has no value")
    return pb.DeletePointsRequest(stream=stream, ids=id_list(ids), tags=texts)


def subscription(stream: str, **kinds: bool) -> pb.SubscribeRequest:
    chosen: dict[str, Any] = kinds if any(kinds.values()) else dict.fromkeys(kinds, True)
    return pb.SubscribeRequest(stream=stream, **chosen)


def incidents(stream: str, order: Order, limit: int) -> pb.ListIncidentsRequest:
    name = _variant("incident_order", None if order == "recent" else order)
    return pb.ListIncidentsRequest(stream=stream, order=name, limit=limit)


def baseline(
    name: str, points: Points, k: int | None, metric: Metric | None
) -> Iterator[pb.CreateBaselineRequest]:
    first = pb.CreateBaselineRequest(
        baseline=name, k=k, metric=_variant("metric", metric), total_points=len(points)
    )
    rest = (pb.CreateBaselineRequest(points=batch) for batch in points)
    return (request for part in ([first], rest) for request in part)


def restore(stream: str, file: IO[bytes], replace: bool) -> Iterator[pb.RestoreStreamRequest]:
    yield pb.RestoreStreamRequest(stream=stream, replace=replace)
    while data := file.read(1 << 20):
        yield pb.RestoreStreamRequest(data=data)


@contextmanager
def whole_file(path: File) -> Iterator[IO[bytes]]:
    """Opens a file that takes the place of `path` only once it is complete."""
    with tempfile.TemporaryDirectory(dir=Path(path).parent) as folder:
        draft = Path(folder, "draft")
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
