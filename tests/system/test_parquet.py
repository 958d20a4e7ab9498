"""Parquet as Arrow, Spark and DuckDB write it. Every file must give the scores of the plain array."""

import datetime
import decimal
import subprocess
import uuid

import deltalake
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from programs import PROGRAM, clusters

POINTS = np.maximum(clusters(240, 6), 0).astype("f2").astype("f4")
COUNT = len(POINTS)
COORDINATES = {f"x{at}": column for at, column in enumerate(POINTS.T)}
SPARK = pa.struct(
    [
        ("type", pa.int8()),
        ("size", pa.int32()),
        ("indices", pa.list_(pa.int32())),
        ("values", pa.list_(pa.float64())),
    ]
)


def spark(at, row):
    indices = np.flatnonzero(row)
    sparse = {"type": 0, "size": len(row), "indices": indices, "values": row[indices].tolist()}
    return sparse if at % 2 else {"type": 1, "values": row.tolist()}


def amid(column):
    """The coordinates, with another column in their middle."""
    pairs = list(COORDINATES.items())
    return dict([*pairs[:3], ("other", column), *pairs[3:]])


TABLES = {
    "spark": {"features": pa.array([spark(*each) for each in enumerate(POINTS)], SPARK)},
    "binary": amid(pa.array([b"%016d" % n for n in range(COUNT)], pa.binary(16))),
    "uuid": amid(pa.array([b"%016d" % n for n in range(COUNT)], pa.uuid())),
    "digits": amid([f"{n:05}" for n in range(COUNT)]),
    "date": amid(pa.array(range(COUNT), pa.int32()).cast(pa.date32())),
    "clock": amid(pa.array(range(COUNT), pa.time64("ns"))),
    "times": amid([[datetime.datetime.fromtimestamp(n, datetime.UTC)] * 2 for n in range(COUNT)]),
    "decimal": COORDINATES | {"x0": [decimal.Decimal(float(x)) for x in POINTS[:, 0]]},
} | {unit: amid(pa.array(range(COUNT), pa.timestamp(unit))) for unit in ("ms", "us", "ns")}


def score(path, *flags, part=2):
    """Each row after its id, or with `part=0` the ids. After a failure, the error."""
    done = subprocess.run(
        [PROGRAM, "score", path, *flags], capture_output=True, text=True, check=False
    )
    return [row.partition(",")[part] for row in done.stdout.splitlines()] or done.stderr


@pytest.fixture
def expected(tmp_path):
    np.save(tmp_path / "plain.npy", POINTS)
    return score(tmp_path / "plain.npy")


@pytest.mark.parametrize("name", TABLES)
def test_only_numbers_are_coordinates(name, tmp_path, expected):
    pq.write_table(pa.table(TABLES[name]), tmp_path / "file", compression="brotli")
    assert score(tmp_path / "file") == expected


@pytest.mark.parametrize(
    "missing", [None, float("nan"), "nan", "None"], ids=["null", "NaN", "nan as text", "None"]
)
def test_rows_without_an_id_do_not_replace_each_other(missing, tmp_path, expected):
    spell = str if isinstance(missing, str) else float
    ids = [missing if at % 2 else spell(1000 + at) for at in range(COUNT)]
    pq.write_table(pa.table({"id": ids, "vector": list(POINTS)}), tmp_path / "file")
    assert score(tmp_path / "file") == expected
    assert score(tmp_path / "file", part=0)[1:5] == ["1000", "1", "1002", "3"]


@pytest.mark.parametrize(
    ("ids", "kind"),
    [
        ([uuid.UUID(int=7919**9 * at) for at in range(1, 4)], "UUID"),
        ([10**30, 0, 120], "DECIMAL(38, 0)"),
        ([7, 100, 12], "DECIMAL(9, 0)"),
        (["1.50", "0.05", "100.00"], "DECIMAL(18, 2)"),
        ([2**64 - 1, 2**63, 1], "UBIGINT"),
    ],
)
def test_ids_read_as_the_database_shows_them(ids, kind, tmp_path):
    rows = ", ".join(f"('{each}'::{kind}, [{at}, 1.5]::FLOAT[])" for at, each in enumerate(ids))
    duckdb.sql(f"FROM (VALUES {rows}) points(id, vector)").write_parquet(str(tmp_path / "file"))
    assert score(tmp_path / "file", part=0)[1:] == [str(each) for each in ids]


def test_a_column_of_intervals_matters_only_if_it_is_asked_for(tmp_path, expected):
    points = duckdb.from_arrow(pa.table({"vector": list(POINTS)}))
    table = points.select("INTERVAL 3 DAY AS wait, [INTERVAL 1 HOUR] AS waits, vector")
    table.write_parquet(str(tmp_path / "file"))
    assert score(tmp_path / "file") == expected
    assert "wait holds intervals" in score(tmp_path / "file", "--tag-columns", "wait")


def test_packed_vectors_ask_for_their_type(tmp_path, expected):
    for name, dtype in ("f32", "f4"), ("f16", "f2"):
        table = pa.table({"embedding": [row.astype(dtype).tobytes() for row in POINTS]})
        pq.write_table(table, tmp_path / "file")
        assert "--packed" in score(tmp_path / "file")
        assert score(tmp_path / "file", "--packed", name) == expected


def test_a_folder_of_parts_is_read_in_their_order(tmp_path, expected):
    (folder := tmp_path / "parts").mkdir()
    (folder / "_SUCCESS").touch()
    for number, rows in enumerate(np.split(POINTS, 12)):
        pq.write_table(pa.table({"vector": list(rows)}), folder / f"part-{number}.parquet")
    assert score(folder) == expected
    pq.write_table(pa.table(COORDINATES), folder / "part-99.parquet")
    assert "part-99.parquet has other columns" in score(folder)


@pytest.mark.parametrize("is_cleaned", [False, True])
def test_a_delta_table_is_read_as_its_log_has_it(is_cleaned, tmp_path):
    def append(ids, mode="append"):
        columns = {"id": ids, "shop": ["a b%"] * len(ids), "vector": list(POINTS[ids])}
        deltalake.write_deltalake(tmp_path, pa.table(columns), mode=mode, partition_by="shop")

    append([0, 1, 2])
    append([3, 4, 5], mode="overwrite")
    append([6, 7])
    deltalake.DeltaTable(tmp_path).create_checkpoint()
    deltalake.DeltaTable(tmp_path).delete("id = 6")
    append([8])
    for version in range(3 if is_cleaned else 0):
        (tmp_path / f"_delta_log/{version:020}.json").unlink()
    (partition,) = tmp_path.glob("shop=*")
    assert score(tmp_path, part=0) == score(partition, part=0) == ["id", *"34578"]

    with (tmp_path / f"_delta_log/{5:020}.json").open("w") as commit:
        commit.write('{"add": {"path": "a.parquet", "deletionVector": {"cardinality": 1}}}')
    assert "deletion vectors" in score(tmp_path)
    (tmp_path / f"_delta_log/{4:020}.json").unlink()
    assert "lacks version 4" in score(tmp_path)


@pytest.mark.parametrize("marker", [".hoodie/hoodie.properties", "metadata/v1.metadata.json"])
def test_other_kinds_of_table_are_refused(marker, tmp_path):
    for folder in (tmp_path / marker).parent, tmp_path / "data":
        folder.mkdir()
    (tmp_path / marker).touch()
    pq.write_table(pa.table(COORDINATES), tmp_path / "data/part.parquet")
    assert "export its rows" in score(tmp_path) and "export its rows" in score(tmp_path / "data")
