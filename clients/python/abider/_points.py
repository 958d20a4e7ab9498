"""A matrix and its columns as batches of points."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ._columns import (
    Ids,
    Measures,
    Tags,
    Texts,
    Times,
    id_list,
    kept_texts,
    matrix_of,
    measure_rows,
    milliseconds,
    tag_rows,
)
from .v1 import abider_pb2 as pb

T = TypeVar("T")

BATCH = 256
_MOST_BYTES = 8 << 20


class Points:
    """A matrix, with what is known of its rows, cut into batches. Texts may stand for it."""

    def __init__(
        self,
        vectors: ArrayLike | None,
        ids: Ids | None = None,
        tags: Tags | None = None,
        timestamps_ms: Times | None = None,
        watch: bool = False,
        batch_size: int = BATCH,
        texts: Texts | None = None,
        measures: Measures | None = None,
    ) -> None:
        self._texts = None if texts is None else kept_texts(texts)
        if vectors is None and self._texts is None:
            raise TypeError("give vectors, or texts to be embedded")
        matrix = np.empty((len(self._texts or ()), 0)) if vectors is None else matrix_of(vectors)
        if matrix.ndim not in (1, 2) or matrix.dtype.kind not in "fiub":
            hint = "; pass sentences as texts=" if matrix.dtype.kind in "US" else ""
            raise ValueError(
                f"expected a vector or a matrix of numbers, not {matrix.dtype}{matrix.shape}{hint}"
            )
        if batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        self._matrix = matrix[:, None] if matrix.shape == (0,) else np.atleast_2d(matrix)
        self._ids = None if ids is None else id_list(ids)
        self._tags = None if tags is None else tag_rows(tags)
        self._times = None if timestamps_ms is None else milliseconds(timestamps_ms)
        self._measures = None if measures is None else measure_rows(measures)
        self._watch = watch
        self._order: Sequence[int] = range(len(self))
        columns = self._ids, self._tags, self._times, self._texts, self._measures
        names = "ids", "tags", "timestamps", "texts", "rows of measures"
        for name, column in zip(names, columns, strict=True):
            if column is not None and len(column) != len(self):
                rows = "texts" if vectors is None else "vectors"
                raise ValueError(f"there are {len(self)} {rows}, but {len(column)} {name}")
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

    def sort_by_time(self) -> list[int] | None:
        """Returns the row that each point now comes from, or None if they were in order.

        A row without a time stays behind the one before it. One without an id is named by its row.
        """
        times = list(accumulate(self._times or (), lambda last, own: own or last))
        order = sorted(range(len(times)), key=lambda row: (times[row] is not None, times[row]))
        if order == list(range(len(times))):
            return None
        self._order = order
        self._ids = self._ids or [str(row) for row in range(len(self))]
        return order

    def batch(self, number: int) -> list[pb.Point]:
        places = slice(number * self._size, (number + 1) * self._size)
        rows = self._order[places]
        matrix = self._matrix[places if isinstance(rows, range) else list(rows)]

        def column(values: list[T] | None) -> list[T]:
            return [values[row] for row in rows] if values else []

        if self._matrix.dtype == np.float16:
            points = [pb.Point(f16=row.tobytes()) for row in matrix.astype("<f2", copy=False)]
        else:
            # A value too large for f32 becomes infinite, and the daemon rejects its point.
            with np.errstate(over="ignore"):
                points = [pb.Point(f32=row.tobytes()) for row in matrix.astype("<f4", copy=False)]
        for point, name in zip(points, column(self._ids), strict=False):
            point.id = name
        for point, tags in zip(points, column(self._tags), strict=False):
            point.tags.update(tags)
        for point, time in zip(points, column(self._times), strict=False):
            if time is not None:
                point.timestamp_ms = time
        for point, text in zip(points, column(self._texts), strict=False):
            point.text = text
        for point, measures in zip(points, column(self._measures), strict=False):
            point.measures.update(measures)
        for point in points if self._watch else ():
            point.watch = True
        return points

    def __iter__(self) -> Iterator[list[pb.Point]]:
        return map(self.batch, range(self.batches))
