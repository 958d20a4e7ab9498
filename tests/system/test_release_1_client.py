"""A program written against release 1, which names every public item. It must never need a change."""

import asyncio

import abider
import grpc
import numpy as np
import pytest
from programs import clusters

OPTIONS = {
    "k": 10,
    "metric": "euclidean",
    "window": 0,
    "max_age_ms": 10**9,
    "delay": 8,
    "alpha": 0.05,
    "scorer": "hybrid",
    "exact": True,
    "watch_all": False,
    "estimators": ["mom"],
    "dimension": 16,
    "baseline": "",
}


def test_the_blocking_client(daemon, tmp_path):
    connection = {"token": None, "ca_cert": None, "client_cert": None, "client_key": None}
    with abider.Client(daemon.address, retry_for=1, **connection) as client:
        options = abider.Options(**OPTIONS)
        assert client.create_stream("s", options).options.k == 10
        results = client.ingest(
            "s",
            clusters(400),
            ids=range(400),
            tags=[{"a": "b"}] * 400,
            timestamps_ms=np.arange(400),
            watch=False,
            options=options,
            explain=2,
            batch_size=150,
        )
        assert isinstance(results, abider.Results) and len(results) == len(results.points) == 400
        names = [
            "score",
            "p_value",
            "abid",
            "rabid",
            "mean_cosine",
            "mle",
            "distance",
            "warm_up",
            "anomaly",
        ]
        columns = [getattr(results, name) for name in names] + [results.estimate("mom")]
        assert all(np.isfinite(column[-1]) for column in columns)
        assert results.ids[-1] == "399" and results.rejections == {}
        assert results.explanations[399].neighbours[0].tags == {"a": "b"}
        assert client.score("s", clusters(1) + 9, explain=1).anomaly.all()

        assert client.watch("s", clusters(1), ids=["probe"], options=options)[0].abid > 1
        assert [point.id for point in client.watched("s", ids=["probe"])] == ["probe"]
        assert (client.unwatch("s", ["probe"]), client.delete_points("s", [3])) == (1, 1)
        assert len(client.incidents("s", order="size", limit=1).incidents) == 1
        assert client.subscribe("s", anomalies=True, watched=True, drift=True) is not None

        reference = {"ids": range(300), "tags": [{}] * 300, "k": 5, "metric": "cosine"}
        built = client.create_baseline("b", clusters(300), progress=max, **reference)
        assert client.list_baselines() == [built] and isinstance(built, abider.pb.BaselineInfo)
        client.delete_baseline("b")
        client.backup("s", tmp_path / "backup")
        assert client.restore("t", tmp_path / "backup", replace=True).stored == 399
        client.delete_stream("s")
        assert client.list_streams() == [client.describe_stream("t")]
        with pytest.raises(abider.AbiderError) as refusal:
            client.describe_stream("s")
        error = refusal.value
        assert error.code == grpc.StatusCode.NOT_FOUND and error.message in str(error)
        assert error.acknowledged is None


def test_the_asynchronous_client(daemon):
    async def use():
        async with abider.AsyncClient(daemon.address) as client:
            await client.ingest("s", clusters(100), options=abider.Options(k=5))
            return await client.describe_stream("s")

    assert asyncio.run(use()).points == 100
    methods = """ingest score delete_points create_stream describe_stream list_streams delete_stream
        watch unwatch watched subscribe incidents create_baseline list_baselines delete_baseline
        backup restore close"""
    assert all(callable(getattr(abider.AsyncClient, name)) for name in methods.split())
