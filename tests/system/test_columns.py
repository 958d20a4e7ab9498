"""The same points, as NumPy, pandas, polars and Arrow hold them."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from abider import pb
from abider._points import Points
from programs import clusters

NOON = datetime.datetime(2026, 1, 5, 12, tzinfo=datetime.UTC)
TABLE = pa.table(
    {
        "id": [7, None, 9],
        "name": ["a", None, "nan"],
        "time": [NOON, None, NOON],
        "x": pa.array([1, 3, 5], pa.float32()),
        "y": pa.array([2, None, 6], pa.float32()),
        "vector": [[1.0, 2.0], None, [5.0, 6.0]],
        "fixed": pa.array([[1, 2], [3, None], [5, 6]], pa.list_(pa.float32(), 2)),
        "tags": [{"name": "a"}, None, {"name": "nan"}],
    }
)
FRAMES = {
    "pandas": TABLE.to_pandas(),
    "nullable": TABLE.to_pandas().astype(
        {"id": "Int64", "name": "string", "x": "Float32", "y": "Float32"}
    ),
    "pandas on Arrow": TABLE.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow(TABLE),
    "Arrow": TABLE,
}


def columns(frame, *names):
    return frame[list(names)] if hasattr(frame, "iloc") else frame.select(names)


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_vectors_keep_their_values_and_a_missing_one_is_not_finite(frame):
    for vectors in (
        columns(frame, "x", "y"),
        frame["vector"],
        frame["fixed"],
        columns(frame, "vector"),
    ):
        (batch,) = Points(vectors)
        first, missing, last = (np.frombuffer(point.f32, "<f4").tolist() for point in batch)
        assert (first, last) == ([1, 2], [5, 6]) and np.isnan(missing[1])


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_missing_value_is_none_and_all_others_arrive(frame):
    def point(name, text):
        return pb.Point(id=name, text=text, tags={"name": text}, timestamp_ms=1_767_614_400_000)

    for tags in columns(frame, "name"), {"name": frame["name"]}, frame["tags"]:
        (batch,) = Points(np.ones((3, 2)), frame["id"], tags, frame["time"], texts=frame["name"])
        for each in batch:
            each.ClearField("f32")
        assert batch == [point("7", "a"), pb.Point(), point("9", "nan")]
    (batch,) = Points(np.ones((3, 2)), ids=frame["name"])
    assert [each.id for each in batch] == ["a", "", "nan"]


def test_texts_of_another_type_are_not_dropped_in_silence():
    with pytest.warns(UserWarning, match="1 texts are left out, since they are list"):
        (batch,) = Points(np.ones((3, 2)), texts=["a", "é".encode(), ["c"]])
    assert [point.text for point in batch] == ["a", "é", ""]


def test_rows_without_ids_are_all_stored_and_a_user_is_erased_by_a_tag(daemon):
    frame = pd.DataFrame({"id": [None if at % 2 else at + 5000 for at in range(1000)]})
    users = {"user": np.arange(1000) % 50}
    vectors = np.random.default_rng(0).normal(size=(1000, 4))
    daemon.client.ingest("s", vectors, ids=frame["id"], tags=users)
    assert daemon.client.describe_stream("s").stored == 1000
    assert daemon.client.delete_points("s", [5000], tags={"user": 42}) == 21
    with pytest.raises(ValueError, match="no value"):
        daemon.client.delete_points("s", tags={"user": 41, "shop": None})


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, dict])
def test_a_missing_measure_is_no_zero_and_one_can_come_later(daemon, frame):
    latencies = [None if row % 2 else 250.0 for row in range(600)]
    daemon.client.ingest("s", clusters(600), measures=frame({"latency": latencies}))
    ratings = frame({"rating=down": [True, False, None, True]})
    assert daemon.client.add_measures("s", [598, 599, 597, "gone"], ratings) == ["gone"]
    topics = daemon.client.topics("s", history=True)
    table = topics.to_pandas()
    assert 280 < table.latency_count.sum() <= 300 and table.rating_count.sum() == 2
    assert np.allclose(table.latency.dropna(), 250)
    assert np.allclose(topics.history(measure="latency").max(), 250)
    with pytest.raises(TypeError, match="number or a truth value"):
        daemon.client.add_measures("s", [1], frame({"rating": ["down"]}))
