"""From arrays and options to requests. Both clients share it."""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .v1 import abider_pb2 as pb

Metric = Literal["euclidean", "cosine"]
Order = Literal["recent", "score", "size"]
Ids = Sequence[str | int] | NDArray[np.integer] | NDArray[np.str_]
Tags = Sequence[Mapping[str, str]]
Texts = Sequence[str | None] | NDArray[np.str_]
File = str | os.PathLike[str]

BATCH = 256
_MOST_BYTES = 8 << 20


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
    """The sensitivity: how many false findings to expect, at most, in 30 days."""
    source_tag: str | None = None
    group_by: str | None = None


def _variant(kind: str, name: str | None) -> str | None:
    return None if name is None else f"{kind}_{name}".upper()


def stream_options(options: Options | None) -> pb.StreamOptions | None:
    if options is None:
        return None
    named = {kind: _variant(kind, getattr(options, kind)) for kind in ("metric", "scorer")}
    fields: dict[str, Any] = asdict(options) | named
    return pb.StreamOptions(**fields)


def id_list(ids: Ids) -> list[str]:
    if isinstance(ids, str):
        raise TypeError("ids takes a list of ids, not one string")
    return [str(each) for each in ids]


class Points:
    """A matrix, with what is known of its rows, cut into batches."""

    def __init__(
        self,
        vectors: ArrayLike,
        ids: Ids | None = None,
        tags: Tags | None = None,
        timestamps_ms: ArrayLike | None = None,
        watch: bool = False,
        batch_size: int = BATCH,
        texts: Texts | None = None,
    ) -> None:
        matrix = np.asarray(vectors)
        if matrix.ndim not in (1, 2) or matrix.dtype.kind not in "fiub":
            raise ValueError(
                f"expected a vector or a matrix of numbers, not {matrix.dtype}{matrix.shape}"
            )
        if batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        self._matrix = matrix[:, None] if matrix.shape == (0,) else np.atleast_2d(matrix)
        self._ids = None if ids is None else id_list(ids)
        self._tags = None if tags is None else [dict(each) for each in tags]
        self._times = None if timestamps_ms is None else _milliseconds(timestamps_ms)
        self._texts = None if texts is None else _kept_texts(texts)
        self._watch = watch
        columns = self._ids, self._tags, self._times, self._texts
        for name, column in zip(("ids", "tags", "timestamps", "texts"), columns, strict=True):
            if column is not None and len(column) != len(self):
                raise ValueError(f"there are {len(self)} vectors, but {len(column)} {name}")
        # Found here, for gRPC would hide the error of a batch built on its own thread.
        for each in self._tags or ():
            pb.Point(tags=each)
        "".join(self._ids or ()).encode()
        self._size = max(1, min(batch_size, _MOST_BYTES // (4 * self._matrix.shape[1] + 1)))

    def __len__(self) -> int:
        return len(self._matrix)

    @property
    def batches(self) -> int:
        return -(-len(self) // self._size)

    def batch(self, number: int) -> list[pb.Point]:
        rows = slice(number * self._size, (number + 1) * self._size)
        if self._matrix.dtype == np.float16:
            points = [
                pb.Point(f16=row.tobytes()) for row in self._matrix[rows].astype("<f2", copy=False)
            ]
        else:
            # A value too large for f32 becomes infinite, and the daemon rejects its point.
            with np.errstate(over="ignore"):
                points = [
                    pb.Point(f32=row.tobytes())
                    for row in self._matrix[rows].astype("<f4", copy=False)
                ]
        for point, name in zip(points, (self._ids or [])[rows], strict=False):
            point.id = name
        for point, tags in zip(points, (self._tags or [])[rows], strict=False):
            point.tags.update(tags)
        for point, time in zip(points, (self._times or [])[rows], strict=False):
            point.timestamp_ms = time
        for point, text in zip(points, (self._texts or [])[rows], strict=False):
            point.text = text
        for point in points if self._watch else ():
            point.watch = True
        return points

    def __iter__(self) -> Iterator[list[pb.Point]]:
        return map(self.batch, range(self.batches))


def _kept_texts(texts: Texts) -> list[str]:
    """As much of each as the daemon keeps. What is no string, such as a missing value, is no text."""
    if isinstance(texts, str):
        raise TypeError("texts takes a list of texts, not one string")
    cut = (each[:1000] if isinstance(each, str) else "" for each in texts)
    return [each.encode(errors="replace").decode() for each in cut]


def _milliseconds(times: ArrayLike) -> list[int]:
    array = np.atleast_1d(times)
    if array.dtype.kind == "M":
        array = array.astype("datetime64[ms]")
    return [int(each) for each in array.astype(np.int64)]


def watches(
    stream: str, probes: ArrayLike | None, ids: Ids | None, options: Options | None
) -> Iterator[pb.WatchRequest]:
    if probes is None:
        yield pb.WatchRequest(stream=stream, ids=id_list([] if ids is None else ids))
        return
    for batch in Points(probes, ids, batch_size=10_000):
        yield pb.WatchRequest(stream=stream, probes=batch, options=stream_options(options))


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
