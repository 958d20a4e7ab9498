"""Results as NumPy columns."""

import warnings
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .v1 import abider_pb2 as pb

if TYPE_CHECKING:
    import pandas

_NUMBERS = (
    "score",
    "p_value",
    "anomaly",
    "abid",
    "rabid",
    "mean_cosine",
    "mle",
    "distance",
    "warm_up",
)


class Results:
    """One entry for each point, in order. A number that is not yet known is NaN."""

    def __init__(self, points: Sequence[pb.PointResult]) -> None:
        self.points = points
        """The protobuf messages, with every field."""

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        anomalies, rejected = int(self.anomaly.sum()), len(self.rejections)
        return f"<Results: {len(self)} points, {anomalies} anomalies, {rejected} rejected>"

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each point, with the columns of `abider send`."""
        import pandas

        errors = [point.rejection.message or None for point in self.points]
        extras = sorted({name for point in self.points for name in point.estimates})
        columns = {name: getattr(self, name) for name in _NUMBERS} | {"error": errors}
        columns |= {name: self.estimate(name) for name in extras}
        topics = pandas.Series(self.topic).replace(0, None).astype("Int64")
        return pandas.DataFrame({"id": self.ids} | columns | {"topic": topics})

    def _column(self, name: str) -> NDArray[np.float64]:
        known = pb.PointResult.HasField
        values = (getattr(p, name) if known(p, name) else np.nan for p in self.points)
        return np.fromiter(values, np.float64, len(self))

    @cached_property
    def ids(self) -> list[str]:
        """The given or the assigned ids."""
        return [point.id for point in self.points]

    @cached_property
    def score(self) -> NDArray[np.float64]:
        """Higher is more anomalous."""
        return self._column("score")

    @cached_property
    def p_value(self) -> NDArray[np.float64]:
        """The chance that an ordinary point scores at least as high."""
        return self._column("p_value")

    @cached_property
    def anomaly(self) -> NDArray[np.bool_]:
        """Whether the p-value is at most alpha; false while it is unknown."""
        return np.fromiter((point.anomaly for point in self.points), np.bool_, len(self))

    @cached_property
    def abid(self) -> NDArray[np.float64]:
        """The angle-based intrinsic dimensionality."""
        return self._column("abid")

    @cached_property
    def rabid(self) -> NDArray[np.float64]:
        """Raw ABID."""
        return self._column("rabid")

    @cached_property
    def mean_cosine(self) -> NDArray[np.float64]:
        """E[C], the mean cosine between the directions to two neighbours."""
        return self._column("mean_cosine")

    @cached_property
    def mle(self) -> NDArray[np.float64]:
        """The distance-based intrinsic dimensionality."""
        return self._column("mle")

    @cached_property
    def distance(self) -> NDArray[np.float64]:
        """The mean distance to the neighbours."""
        return self._column("distance")

    @cached_property
    def warm_up(self) -> NDArray[np.float64]:
        """From 0 to 1. At 1, nothing is unknown."""
        return np.fromiter((point.warm_up for point in self.points), np.float64, len(self))

    @cached_property
    def topic(self) -> NDArray[np.int64]:
        """The id of the topic that each lay in on arrival, or 0 for none."""
        return np.fromiter((point.topic for point in self.points), np.int64, len(self))

    def estimate(self, name: str) -> NDArray[np.float64]:
        """One of the further estimators in the stream's options."""
        return np.array([point.estimates.get(name, np.nan) for point in self.points], np.float64)

    @cached_property
    def rejections(self) -> dict[int, pb.Rejection]:
        """Why points were rejected, by position."""
        return {at: p.rejection for at, p in enumerate(self.points) if p.HasField("rejection")}

    @cached_property
    def explanations(self) -> dict[int, pb.Explanation]:
        """The anomalies' explanations, by position; every point's if `explain` was given."""
        return {at: p.explanation for at, p in enumerate(self.points) if p.HasField("explanation")}


def warned_if_all_rejected(results: Results) -> Results:
    """Columns of NaN would not say why."""
    if len(results.rejections) == len(results) > 0:
        [(cause, _)] = Counter(each.message for each in results.rejections.values()).most_common(1)
        warnings.warn(f"all {len(results)} points were rejected: {cause}", stacklevel=3)
    return results
