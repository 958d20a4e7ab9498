"""What a stream's points are about."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .v1 import abider_pb2 as pb

if TYPE_CHECKING:
    import pandas

_COLUMNS = ["id", "label", "size", "share", "abid", "example"]
_COMPARED = ["change", "size_before", "share_before"]


def _measure_cells(topic: pb.Topic) -> dict[str, object]:
    cells: dict[str, object] = {}
    for measure in topic.measures:
        name = f"measure_{measure.name}" if measure.name in _COLUMNS + _COMPARED else measure.name
        cells[name] = measure.value if measure.count else float("nan")
        cells[f"{name}_count"] = measure.count
        if measure.HasField("count_before"):
            cells[f"{name}_before"] = measure.value_before if measure.count_before else float("nan")
    return cells


class Topics(list[pb.Topic]):
    """The largest first. Each has an `id`, a `label`, `examples`, a `size` and a `share`."""

    def __init__(self, topics: Iterable[pb.Topic]) -> None:
        super().__init__(sorted(topics, key=lambda topic: (-topic.size, topic.id)))

    def __repr__(self) -> str:
        lines = (f"  {topic.id}. {topic.label} ({topic.share:.1%})" for topic in self)
        return "\n".join([f"<Topics: {len(self)}>", *lines])

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each topic. A comparison adds `change`, `size_before` and `share_before`.

        A measure such as `latency` adds its value, `latency_count`, and in a comparison
        `latency_before`.
        """
        import pandas

        def row(topic: pb.Topic) -> dict[str, object]:
            example = next((each.text for each in topic.examples if each.text), None)
            abid = topic.abid if topic.HasField("abid") else float("nan")
            plain = {name: getattr(topic, name) for name in _COLUMNS[:4] + _COMPARED}
            return _measure_cells(topic) | plain | {"abid": abid, "example": example}

        is_compared = any(topic.HasField("size_before") for topic in self)
        columns = _COLUMNS + _COMPARED if is_compared else _COLUMNS
        measured = [name for topic in self[:1] for name in _measure_cells(topic)]
        return pandas.DataFrame(map(row, self), columns=columns + measured)

    def history(self, *, daily: bool = False, measure: str | None = None) -> "pandas.DataFrame":
        """Each topic's points in a column under its id, with a row for each hour or day.

        With the name of a `measure`, it has that one's values instead. Without timestamps, the rows go by the number of their first point.
        """
        import pandas

        def column(topic: pb.Topic) -> dict[int, float]:
            if measure is not None:
                own = next((each for each in topic.measures if each.name == measure), None)
                if own is None:
                    raise ValueError(f"there is no measure {measure!r}")
                values = own.daily_history if daily else own.history
                return {each.timestamp_ms or each.number: each.value for each in values}
            bins = topic.daily_history if daily else topic.history
            return {each.timestamp_ms or each.number: each.hits for each in bins}

        if self and not any(topic.daily_history for topic in self):
            raise ValueError("these topics were listed without history=True")
        table = pandas.DataFrame({topic.id: column(topic) for topic in self}).sort_index()
        if any(each.timestamp_ms for topic in self[:1] for each in topic.daily_history):
            table.index = pandas.to_datetime(table.index, unit="ms", utc=True)
        return table
