"""What the tests of workers write to Kafka, and what they expect back."""

import json
import subprocess

from abider import pb
from programs import PROGRAM


def as_json(points):
    return [json.dumps({"vector": point.tolist()}) for point in points]


def as_batch(points):
    request = pb.IngestRequest(points=[pb.Point(f32=point.tobytes()) for point in points])
    return pb.Command(ingest=request).SerializeToString()


def scored(points, *flags):
    """What `abider score` makes of the points."""
    command = [PROGRAM, "score", "-", "--output-format", "jsonl", *flags]
    rows = subprocess.run(
        command, input="\n".join(as_json(points)), text=True, capture_output=True, check=True
    )
    return [json.loads(row) for row in rows.stdout.splitlines()]


def results(records, stream):
    rows = [json.loads(record.value()) for record in records if record.key().decode() == stream]
    assert all(row.pop("stream") == stream for row in rows)
    return rows


def stop(worker):
    worker.process.terminate()
    assert worker.process.wait(60) == 0
