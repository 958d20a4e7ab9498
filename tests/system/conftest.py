import itertools

import pytest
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
