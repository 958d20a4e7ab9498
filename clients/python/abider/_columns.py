"""From the columns that people hold, in NumPy, pandas, polars, Arrow or PyTorch, to plain values."""

import datetime
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ids = Iterable[Any]
Texts = Iterable[Any]
Times = ArrayLike | Iterable[datetime.datetime]
Tags = Sequence[Mapping[str, Any]] | Mapping[str, Iterable[Any]] | Any
"""A mapping for each row, or columns by name, as in a data frame."""

Measures = Tags
"""The same shapes, with numbers or truth values."""

_LONGEST_TEXT = 1000


def _is_missing(value: Any) -> bool:
    if isinstance(value, str | list | tuple | Mapping) or getattr(value, "ndim", 0) > 0:
        return False
    return value is None or str(value) in ("nan", "NaN", "NaT", "<NA>", "--")


def _values(column: Any) -> list[Any]:
    """Arrow and PyTorch would otherwise give scalars of their own."""
    if hasattr(column, "to_pylist"):
        return list(column.to_pylist())
    if hasattr(column, "detach"):
        return list(column.tolist())
    return [each.as_py() if hasattr(each, "as_py") else each for each in column]


def matrix_of(vectors: Any) -> NDArray[Any]:
    """A missing number or vector becomes NaN, so that its point is rejected in its place."""
    if hasattr(vectors, "detach"):
        # NumPy can hold neither a gradient, nor another device's memory, nor bfloat16.
        return np.asarray(vectors.detach().cpu().float().numpy())
    if isinstance(vectors, list | tuple) and any(
        each is None or hasattr(each, "detach") for each in vectors
    ):
        return _stacked(vectors)
    # NumPy would make objects of the numbers in pandas' nullable and Arrow types.
    types = list(vectors.dtypes) if hasattr(vectors, "iloc") and vectors.ndim == 2 else []
    if all(each.kind in "fiub" for each in types) and not all(
        isinstance(each, np.dtype) for each in types
    ):
        return np.asarray(vectors.to_numpy(dtype=np.float64, na_value=np.nan))
    matrix = np.asarray(vectors)
    if matrix.dtype != object or not matrix.size or not matrix.ndim:
        return matrix
    # A table may have the vectors in its only column.
    is_column = matrix.shape[1:] == (1,) and any(np.ndim(each) for each in matrix[:, 0])
    return _stacked(matrix[:, 0] if is_column else matrix)


def _stacked(items: Any) -> NDArray[Any]:
    if all(isinstance(each, numbers.Number) or _is_missing(each) for each in items):
        return np.array([np.nan if _is_missing(each) else float(each) for each in items])
    rows = {at: matrix_of(row) for at, row in enumerate(items) if not _is_missing(row)}
    first, shape = next((at, row.shape) for at, row in rows.items())
    for at, row in rows.items():
        if row.shape != shape:
            raise ValueError(f"row {at} has the shape {row.shape}, but row {first} has {shape}")
    absent = np.full(shape, np.nan, np.float16)
    return np.array([rows.get(at, absent) for at in range(len(items))])


def id_list(ids: Ids) -> list[str]:
    """A missing id is empty, which stands for none."""
    if isinstance(ids, str):
        raise TypeError("ids takes a list of ids, not one string")

    def one(value: Any) -> str:
        if _is_missing(value):
            return ""
        # One missing value makes pandas turn a column of whole numbers into floats.
        is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
        return str(int(value) if is_whole else value)

    return [one(each) for each in _values(ids)]


def _named_rows(rows: Any, what: str) -> list[dict[str, Any]]:
    """Without the values that are missing."""
    if hasattr(rows, "to_frame"):
        is_of_rows = all(isinstance(each, Mapping | list) or _is_missing(each) for each in rows)
        rows = list(rows) if is_of_rows else rows.to_frame()
    if hasattr(rows, "to_dicts"):
        rows = rows.to_dicts()
    if hasattr(rows, "items"):
        if any(isinstance(column, str) for _, column in rows.items()):
            raise TypeError(f"{what} takes a column of values for each name, not one string")
        columns = {name: _values(column) for name, column in rows.items()}
        if len({len(column) for column in columns.values()}) > 1:
            raise ValueError(f"the columns of {what} differ in length")
        rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    pairs = ({} if _is_missing(row) else dict(row) for row in _values(rows))
    return [
        {str(key): value for key, value in row.items() if not _is_missing(value)} for row in pairs
    ]


def tag_rows(tags: Tags) -> list[dict[str, str]]:
    return [{key: str(value) for key, value in row.items()} for row in _named_rows(tags, "tags")]


def measure_rows(measures: Measures) -> list[dict[str, float]]:
    def number(name: str, value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError):
            raise TypeError(
                f"the measure {name!r} must be a number or a truth value, not {value!r}"
            ) from None

    rows = _named_rows(measures, "measures")
    return [{name: number(name, value) for name, value in row.items()} for row in rows]


def milliseconds(times: Times) -> list[int | None]:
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


def kept_texts(texts: Texts) -> list[str]:
    """As much of each as the daemon keeps. What is neither a string nor UTF-8 bytes is no text."""
    if isinstance(texts, str):
        raise TypeError("texts takes a list of texts, not one string")
    given = [
        each.decode(errors="replace") if isinstance(each, bytes) else each
        for each in _values(texts)
    ]
    others = [each for each in given if not isinstance(each, str) and not _is_missing(each)]
    if others:
        kind = type(others[0]).__name__
        warnings.warn(
            f"{len(others)} texts are left out, since they are {kind} and not str", stacklevel=4
        )
    cut = (each[:_LONGEST_TEXT] if isinstance(each, str) else "" for each in given)
    return [each.encode(errors="replace").decode() for each in cut]
