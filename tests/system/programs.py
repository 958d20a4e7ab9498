"""Real processes on loopback, and data for them."""

import http.server
import json
import os
import re
import socket
import subprocess
import threading
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import abider
import numpy as np
import pandas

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


def questions(count=4000, onset=3000, text="refund please"):
    """Arguments for `ingest` or `scan`: a thousand points a day, and a new topic from `onset` on."""
    vectors, is_new = (
        clusters(count),
        (np.arange(count) >= onset) & (np.random.default_rng(1).random(count) < 0.1),
    )
    vectors[is_new] = 2 + 0.3 * np.random.default_rng(2).normal(size=(is_new.sum(), 16))
    return {
        "vectors": vectors,
        "texts": [
            f"{text} {at}" if new else f"where is order {at}" for at, new in enumerate(is_new)
        ],
        "timestamps_ms": 1_767_571_200_000 + 86_400 * np.arange(count),
    }


def short_week(folder):
    """An eighth of the demo's questions, but half of its new topic. Embedding is slow in a test."""
    subprocess.run([PROGRAM, "demo", "--csv", folder / "week.csv"], check=True)
    week = pandas.read_csv(folder / "week.csv", parse_dates=["time"])
    return week[week.index % np.where(week.text.str.contains("twice|double"), 2, 8) == 0]


@contextmanager
def receiver():
    """Gives a URL on loopback, and the list of the JSON that is posted to it."""
    posts = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"ok")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook", posts
        finally:
            server.shutdown()


class Process:
    def __init__(self, log, command, env=None):
        self.log_path = log
        with open(log, "w") as file:
            words = [str(word) for word in command]
            self.process = subprocess.Popen(
                words,
                stdout=file,
                stderr=file,
                env=os.environ | {"NO_PROXY": "127.0.0.1"} | (env or {}),
            )

    @property
    def log(self):
        return self.log_path.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()


class Abider(Process):
    def __init__(self, log, *arguments, grpc="127.0.0.1:0", http="127.0.0.1:0", env=None):
        super().__init__(log, [PROGRAM, *arguments, "--grpc", grpc, "--http", http], env)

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
