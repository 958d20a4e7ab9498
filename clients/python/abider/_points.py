"""From what people hold, such as arrays, data frames and tensors, to points."""

import datetime
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .v1 import abider_pb2 as pb

Ids = Iterable[Any]
Texts = Iterable[Any]
Times = ArrayLike | Iterable[datetime.datetime]
Tags = Sequence[Mapping[str, Any]] | Mapping[str, Iterable[Any]] | Any
"""A mapping for each row, or columns by name, as in a data frame."""

BATCH = 256
_MOST_BYTES = 8 << 20


def _matrix(vectors: Any) -> NDArray[Any]:
    if isinstance(vectors, list | tuple) and vectors and hasattr(vectors[0], "detach"):
        vectors = [_matrix(each) for each in vectors]
    if hasattr(vectors, "detach"):
        # NumPy can hold neither a gradient, nor another device's memory, nor bfloat16.
        vectors = vectors.detach().cpu().float().numpy()
    matrix = np.asarray(vectors)
    if matrix.dtype == object and matrix.ndim == 1 and len(matrix):
        for at, row in enumerate(matrix):
            if np.shape(row) != np.shape(matrix[0]):
                raise ValueError(
                    f"row {at} has the shape {np.shape(row)}, but row 0 has {np.shape(matrix[0])}"
                )
        matrix = np.array([_matrix(row) for row in matrix])
    return matrix


def _is_missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "NaT", "<NA>"))


def tag_rows(tags: Tags) -> list[dict[str, str]]:
    rows: Any = tags
    if hasattr(rows, "to_frame"):
        rows = list(rows) if all(isinstance(each, Mapping) for each in rows) else rows.to_frame()
    if hasattr(rows, "items"):
        columns = dict(rows.items())
        if any(isinstance(column, str) for column in columns.values()):
            raise TypeError("tags takes a column of values for each name, not one string")
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError("the columns of tags differ in length")
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [
        {str(key): str(value) for key, value in dict(row).items() if not _is_missing(value)}
        for row in rows
    ]


def _milliseconds(times: Times) -> list[int | None]:
    """A time without a zone is taken for UTC. A missing one is left to the receiver."""

    def one(time: Any) -> int | None:
        if _is_missing(time):
            return None
        if isinstance(time, datetime.datetime):
            return round(
                time.replace(tzinfo=time.tzinfo or datetime.timezone.utc).timestamp() * 1000
            )
        if isinstance(time, np.datetime64 | datetime.date):
            return int(np.array(time, "datetime64[ms]").astype(np.int64))
        return int(time)

    column: Any = times
    return [one(time) for time in np.atleast_1d(column)]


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
        timestamps_ms: Times | None = None,
        watch: bool = False,
        batch_size: int = BATCH,
        texts: Texts | None = None,
    ) -> None:
        matrix = _matrix(vectors)
        if matrix.ndim not in (1, 2) or matrix.dtype.kind not in "fiub":
            raise ValueError(
                f"expected a vector or a matrix of numbers, not {matrix.dtype}{matrix.shape}"
            )
        if batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        self._matrix = matrix[:, None] if matrix.shape == (0,) else np.atleast_2d(matrix)
        self._ids = None if ids is None else id_list(ids)
        self._tags = None if tags is None else tag_rows(tags)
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
            if time is not None:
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
