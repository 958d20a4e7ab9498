import itertools

import pytest
from broker import S3, Kafka
from browsing import Browser
from programs import Abider


@pytest.fixture
def start(tmp_path):
    """Starts `abider` with some arguments, and kills it after the test."""
    started, numbers = [], itertools.count()

    def start(*arguments, **more):
        started.append(Abider(tmp_path / f"abider-{next(numbers)}.log", *arguments, **more))
        return started[-1]

    yield start
    for each in started:
        each.kill()
        print(each.log_path, each.log[-3000:], sep="\n")
        assert "panicked" not in each.log


@pytest.fixture
def daemon(start):
    return start("serve", "--in-memory")


@pytest.fixture
def browser():
    with Browser() as browser:
        yield browser


@pytest.fixture(scope="session")
def kafka(tmp_path_factory):
    kafka = Kafka(tmp_path_factory.mktemp("kafka"))
    yield kafka
    kafka.server.kill()


@pytest.fixture
def s3(tmp_path):
    s3 = S3(tmp_path)
    yield s3
    s3.server.kill()


@pytest.fixture
def worker(start, tmp_path):
    """Starts a worker with its checkpoints in a folder."""
    return lambda topics, *flags, **more: start(
        "worker", *topics.flags, "--checkpoints", (tmp_path / "store").as_uri(), *flags, **more
    )
