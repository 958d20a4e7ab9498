"""The wheel, installed into a fresh environment outside the checkout."""

import os
import signal
import subprocess
import sys
import time

import pytest
from programs import ROOT, short_week

SOURCE = os.environ.get("ABIDER_WHEEL_SOURCE", str(ROOT / "clients/python"))


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    # The profile of `cargo test`, whose work it shares.
    build = {"MATURIN_PEP517_ARGS": "--profile dev", "CARGO_TARGET_DIR": str(ROOT / "target")}
    subprocess.run(
        [folder / "bin/pip", "install", "--quiet", SOURCE], env=build | os.environ, check=True
    )
    return folder / "bin"


def test_it_brings_the_command(programs):
    demo = [
        programs / "abider",
        "demo",
        "--rate",
        "100000",
        "--grpc",
        "127.0.0.1:0",
        "--http",
        "127.0.0.1:0",
    ]
    assert "is something new" in subprocess.check_output(demo, cwd=programs, text=True)
    failed = subprocess.run(
        [programs / "abider", "scan", "none"], capture_output=True, text=True, check=False
    )
    assert failed.returncode == 1 and "cannot read none" in failed.stderr


def test_the_readmes_scan_finds_its_change_and_writes_a_report(programs, tmp_path):
    example = (ROOT / "clients/python/README.md").read_text().split("```python")[2].split("```")[0]
    said = subprocess.check_output([programs / "python", "-c", example], cwd=tmp_path, text=True)
    assert said.count("Since point") == 1 and "refund" in said
    assert "is something new" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "call", ["abider.scan(rows)", "abider.scan(rows[:9], baseline=rows[:50_000])"]
)
def test_a_scan_lets_other_threads_run_and_heeds_ctrl_c(programs, call):
    script = f"""
import abider, numpy, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
rows = numpy.random.default_rng(0).random((1_000_000, 64), "f4")
threading.Timer(1.5, print, ["alive"], {{"flush": True}}).start()
{call}"""
    with subprocess.Popen(
        [programs / "python", "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as child:
        assert child.stdout.readline() == "alive\n"
        time.sleep(0.2)
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.communicate(timeout=20)[1]


def test_texts_alone_give_a_finding_in_any_order(programs, tmp_path):
    short_week(tmp_path).to_csv(tmp_path / "week.csv")
    script = """
import abider, csv, numpy
rows = list(csv.DictReader(open("week.csv")))[::-1]
texts = [row["text"] for row in rows]
times = numpy.array([row["time"][:19] for row in rows], "datetime64[ms]")
scan = abider.scan(texts=texts, timestamps_ms=times)
assert scan.ids == [str(row) for row in range(len(rows))] and numpy.isnan(scan.score[-1])
(new,) = [finding for finding in scan.findings if finding.kind == "new"]
assert all(texts[int(example.id)] == example.text for example in new.examples)
print(new.sentence)"""
    said = subprocess.check_output([programs / "python", "-c", script], cwd=tmp_path, text=True)
    assert "twice" in said
