"""The API through grpcio with its usual settings, and errors that cross processes."""

import pickle

import abider
import grpc
import pytest
from abider import pb
from abider.v1.abider_pb2_grpc import AbiderStub
from programs import clusters


def stub(daemon, **more):
    return AbiderStub(grpc.insecure_channel(daemon.address, **more))


def points(count):
    return [pb.Point(f32=row.tobytes()) for row in clusters(count)]


@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_compressed_requests_are_read_within_the_size_limit(daemon, compression):
    packing = stub(daemon, compression=compression)
    [answer] = packing.Ingest(iter([pb.IngestRequest(stream="s", points=points(20_000))]))
    assert answer.results == daemon.client.ingest("plain", clusters(20_000)).points
    with pytest.raises(grpc.RpcError, match="--max-batch-bytes"):
        packing.Score(pb.ScoreRequest(stream="s", points=[pb.Point(f32=bytes(40 << 20))]))


def test_a_passed_deadline_is_always_called_so(daemon):
    daemon.client.ingest("s", clusters(3000), options=abider.Options(k=1000))
    slow, stock, codes = pb.ScoreRequest(stream="s", points=points(3000)), stub(daemon), set()
    for _ in range(60):
        with pytest.raises(grpc.RpcError) as failure:
            stock.Score(slow, timeout=0.02)
        codes.add(failure.value.code())
    assert codes == {grpc.StatusCode.DEADLINE_EXCEEDED}


def test_an_error_can_be_pickled_with_what_was_acknowledged(start):
    client = start("serve", "--in-memory", "--max-watched", "300").client
    with pytest.raises(abider.AbiderError) as refusal:
        client.ingest("s", clusters(600), watch=True)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.code, str(copy)) == (refusal.value.code, str(refusal.value))
    assert copy.acknowledged.ids[-1] == "255"
