import asyncio
import io
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import abider
import grpc
import numpy as np
import pandas
import pytest
import trustme
from programs import PROGRAM, ROOT, clusters, free_port, questions, wait_for


def test_results_equal_the_command_lines(daemon, tmp_path):
    points = clusters(2000)
    np.save(tmp_path / "points.npy", points)
    printed = subprocess.check_output(
        [PROGRAM, "score", tmp_path / "points.npy", "--k", "20"], text=True
    )
    rows = np.genfromtxt(io.StringIO(printed), delimiter=",", names=True)
    results = daemon.client.ingest(
        "s", np.asfortranarray(points, ">f8"), options=abider.Options(k=20)
    )
    for column in (
        "score",
        "p_value",
        "abid",
        "rabid",
        "mean_cosine",
        "mle",
        "distance",
        "warm_up",
    ):
        np.testing.assert_array_equal(getattr(results, column), rows[column])
    assert results.anomaly.sum() == printed.count(",true,") > 0
    assert set(results.explanations) == set(np.flatnonzero(results.anomaly))


def test_the_readmes_example_runs(daemon, monkeypatch):
    example = (ROOT / "clients/python/README.md").read_text().split("```python")[1].split("```")[0]
    monkeypatch.setenv("ABIDER_ADDR", daemon.address)
    subprocess.run([sys.executable, "-c", example], check=True)
    assert daemon.client.describe_stream("my-stream").points == 5000


async def tour(call, tmp_path):
    """The whole API, through `call(method, ...)`."""
    await call("create_stream", "s", abider.Options(k=10, metric="cosine"))
    points = clusters(600)
    points[3, 0] = np.nan
    results = await call("ingest", "s", points, ids=np.arange(600) + 7, tags=[{"a": "b"}] * 600)
    assert results.rejections[3].code == "not_finite" and results.ids[:2] == ["7", "8"]
    scored = await call("score", "s", points[:1] + 0.01, explain=2)
    nearest = scored.explanations[0].neighbours[0]
    assert (nearest.id, dict(nearest.tags)) == ("7", {"a": "b"})
    await call("watch", "s", points[:2], ids=["x", "y"])
    await call("watch", "s", ids=[9])
    assert await call("unwatch", "s", ["x"]) == 1
    assert [point.id for point in await call("watched", "s")] == ["y", "9"]
    assert await call("delete_points", "s", [7, "none"]) == 1
    await call("ingest", "s", -points[:1], ids=["odd"])
    assert (await call("incidents", "s", order="score")).incidents[0].examples[0].id == "odd"
    await call("backup", "s", tmp_path / "backup")
    assert (await call("restore", "copy", tmp_path / "backup")).stored == 599
    assert (await call("update_stream", "s", abider.Options(alpha=0.05))).options.alpha == 0.05
    await call("delete_stream", "s")
    await call("ingest", "s", **questions())
    [finding] = await call("findings", "s", members=True, member_points=True)
    assert finding.label == "refund" and len(finding.members) == finding.size > 80
    assert finding.member_points[0].text == f"refund please {finding.members[0]}"
    assert (await call("acknowledge", "s", finding.id)).acknowledged
    assert (await call("expect", "s", finding.id, for_ms=1000)).ending == "expected"
    await call("delete_stream", "s")
    assert [info.name for info in await call("list_streams")] == ["copy"]
    assert (await call("create_baseline", "b", clusters(300), k=5)).points == 300
    assert [info.k for info in await call("list_baselines")] == [5]
    await call("delete_baseline", "b")
    with pytest.raises(abider.AbiderError, match="no stream") as refusal:
        await call("describe_stream", "s")
    assert refusal.value.code == grpc.StatusCode.NOT_FOUND


def test_the_blocking_client_covers_the_api(daemon, tmp_path):
    async def call(method, *arguments, **named):
        return getattr(daemon.client, method)(*arguments, **named)

    asyncio.run(tour(call, tmp_path))
    with ThreadPoolExecutor() as pool:
        event = pool.submit(next, daemon.client.subscribe("copy", anomalies=True))
        wait_for(lambda: daemon.values("abider_subscribers") == [1])
        daemon.client.ingest("copy", -clusters(1, seed=5), ids=["again"])
        assert event.result().anomaly.id == "again"


def test_the_asyncio_client_covers_the_api(daemon, tmp_path):
    async def main():
        async with abider.AsyncClient(daemon.address) as client:
            await tour(
                lambda method, *arguments, **named: getattr(client, method)(*arguments, **named),
                tmp_path,
            )
            event = asyncio.ensure_future(anext(client.subscribe("copy", anomalies=True)))
            await asyncio.to_thread(wait_for, lambda: daemon.values("abider_subscribers") == [1])
            await client.ingest("copy", -clusters(1, seed=5), ids=["again"])
            assert (await event).anomaly.id == "again"

    asyncio.run(main())


@pytest.mark.parametrize("is_async", [False, True])
def test_ingest_outlasts_a_kill_and_counts_nothing_twice(start, daemon, tmp_path, is_async):
    points, address = clusters(40_000), f"127.0.0.1:{free_port()}"
    durable = start("serve", "--data-dir", tmp_path / "data", grpc=address)

    async def ingest():
        async with abider.AsyncClient(address) as client:
            return await client.ingest("s", points)

    with ThreadPoolExecutor() as pool:
        results = pool.submit(
            lambda: asyncio.run(ingest()) if is_async else durable.client.ingest("s", points)
        )
        wait_for(lambda: sum(durable.values("abider_points_total")))
        durable.kill()
        assert not results.done()
        start("serve", "--data-dir", tmp_path / "data", grpc=address)
        np.testing.assert_array_equal(
            results.result().score, daemon.client.ingest("s", points).score
        )


def test_mutual_tls_with_a_token(start, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(cert := tmp_path / "cert")
    issued.private_key_pem.write_to_path(key := tmp_path / "key")
    flags = ["--tls-cert", cert, "--tls-key", key, "--tls-client-ca", ca]
    address = start("serve", "--in-memory", *flags, env={"ABIDER_TOKENS": "right-token"}).address
    tls = {"ca_cert": ca, "client_cert": cert, "client_key": key}
    assert len(abider.Client(address, token="right-token", **tls).ingest("s", clusters(3))) == 3
    with pytest.raises(abider.AbiderError, match="not valid"):
        abider.Client(address, token="wrong-token", **tls).ingest("s", clusters(3))


def test_mistakes_are_named(daemon):
    with pytest.raises(ValueError, match="ids"):
        daemon.client.ingest("s", clusters(3), ids=["a"])
    with pytest.raises(ValueError, match="a vector or a matrix"):
        daemon.client.ingest("s", np.zeros((2, 2, 2)))
    with pytest.raises(abider.AbiderError, match="abider serve"):
        abider.Client(f"127.0.0.1:{free_port()}", retry_for=0.1).ingest("s", clusters(3))


def test_a_data_frame_goes_in_and_comes_out(daemon):
    times = pandas.date_range("2026-01-05 01:00", periods=400, freq="min", tz="Europe/Paris")
    frame = pandas.DataFrame(
        {"vector": list(clusters(400)), "time": times, "shop": 7, "note": None},
        index=range(900, 1300),
    )
    frame.at[1299, "vector"] = np.full(16, 9, np.float32)
    results = daemon.client.ingest(
        "s",
        frame.vector,
        ids=frame.index,
        texts=frame.note,
        timestamps_ms=frame.time,
        tags=frame[["shop", "note"]],
    )
    odd = daemon.client.incidents("s").incidents[0].examples[0]
    assert (odd.id, dict(odd.tags), odd.timestamp_ms) == (
        "1299",
        {"shop": "7"},
        1_767_571_200_000 + 399 * 60_000,
    )
    rows = results.to_pandas()
    header = subprocess.check_output([PROGRAM, "score", "-"], input="[1.5]", text=True).split()[0]
    assert ",".join(rows.columns) == header and rows.anomaly.iloc[-1]


def test_a_batch_that_is_rejected_whole_gives_a_warning(daemon):
    daemon.client.ingest("s", clusters(3))
    with pytest.warns(UserWarning, match="all 3 points were rejected: the vector has 4 dimensions"):
        daemon.client.ingest("s", clusters(3, 4))


def test_without_the_compiled_part_only_scan_is_missing():
    with pytest.raises(ImportError, match="compiled part"):
        abider.scan(clusters(3))


def test_topics_come_as_tables_and_can_be_renamed(daemon):
    client = daemon.client
    random = np.random.default_rng(0)
    topics = random.integers(4, size=3000)
    topics[:1500] %= 3
    vectors = np.eye(8)[topics] + random.normal(0, 0.05, (3000, 8))
    times = 1_767_571_200_000 + np.arange(3000) * 57_600
    texts = [f"about topic{topic}" for topic in topics]
    rows = client.ingest("s", vectors, texts=texts, timestamps_ms=times).to_pandas()
    listed = client.topics("s", compare_ms=86_400_000, history=True)
    table = listed.to_pandas().set_index("label")
    assert table.change["topic3"] == "new"
    assert sorted(table.index) == ["topic0", "topic1", "topic2", "topic3"]
    new = int(table.id["topic3"])
    assert rows.topic.isna()[0] and (rows.topic[2500:][topics[2500:] == 3] == new).mean() > 0.9
    days = listed.history(daily=True)[new]
    assert (str(days.index[1]), days.iloc[0]) == ("2026-01-06 00:00:00+00:00", 0)
    assert client.rename_topic("s", new, "Refunds").renamed
    assert "Refunds" in repr(client.topics("s"))
