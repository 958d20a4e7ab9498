"""Real processes on loopback, and data for them."""

import os
import re
import socket
import subprocess
import time
import urllib.request
from pathlib import Path

import abider
import numpy as np

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("ABIDER_PROGRAM", str(ROOT / "target/debug/abider"))
TOOLS = ROOT / "target/tools"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(attempt, seconds=90):
    """The first true result. A server that is not yet listening counts as a false one."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if result := attempt():
                return result
        except OSError:
            pass
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def await_port(port):
    wait_for(lambda: socket.create_connection(("127.0.0.1", port)).close() is None)


def get(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read().decode()


def clusters(count, dimension=16, seed=0):
    random = np.random.default_rng(seed)
    centres = np.random.default_rng(99).normal(size=(8, dimension))
    points = centres[random.integers(8, size=count)] + 0.3 * random.normal(size=(count, dimension))
    return points.astype(np.float32)


class Process:
    def __init__(self, log, command, env=None):
        self.log_path = log
        with open(log, "w") as file:
            words = [str(word) for word in command]
            self.process = subprocess.Popen(
                words, stdout=file, stderr=file, env=os.environ | (env or {})
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Abider(Process):
    def __init__(self, log, *arguments, grpc="127.0.0.1:0", env=None):
        super().__init__(log, [PROGRAM, *arguments, "--grpc", grpc, "--http", "127.0.0.1:0"], env)

        def ready():
            assert self.process.poll() is None, self.log
            return re.search(r"grpc=(\S+) http=(\S+) ", self.log)

        self.address, self.http = wait_for(ready).groups()
        self.client = abider.Client(self.address)

    def scrape(self):
        return get(f"http://{self.http}/metrics")

    def values(self, name):
        """The value of each series whose text begins with `name`."""
        return [
            float(line.split()[-1]) for line in self.scrape().splitlines() if line.startswith(name)
        ]
