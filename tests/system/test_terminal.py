"""What the commands write to a real terminal."""

import json
import os
import pty
import subprocess

from programs import PROGRAM, clusters

STEERING = "\x1b]0;title\x07\x9b2J\r\u202e"


def on_terminal(*arguments):
    leader, follower = pty.openpty()
    # A dumb terminal gets no progress bar, which has escape sequences of its own.
    environment = os.environ | {"TERM": "dumb"}
    process = subprocess.Popen(
        [PROGRAM, *arguments], stdout=follower, stderr=follower, env=environment
    )
    os.close(follower)
    shown = b""
    with open(leader, "rb", buffering=0) as screen:
        try:
            while more := screen.read(1 << 16):
                shown += more
        except OSError:
            pass
    process.wait()
    return shown.decode().replace("\r\n", "\n")


def test_ids_and_tags_cannot_steer_a_terminal_and_reach_a_pipe_whole(daemon, tmp_path):
    points = clusters(400, 4)
    points[-1] += 50
    rows = [{"vector": point.tolist()} for point in points]
    rows[-1] |= {"id": f"odd{STEERING}", "tags": {STEERING: STEERING}, "watch": True}
    (file := tmp_path / "points.jsonl").write_text("\n".join(map(json.dumps, rows)))
    stream = ["--stream", "s", "--addr", daemon.address]
    for arguments in (
        ["send", file, *stream],
        ["score", file, "--output-format", "jsonl"],
        ["estimate", file],
        ["watch", "list", *stream],
        ["incidents", *stream],
        ["incidents", "--json", *stream],
        ["score", tmp_path / f"odd{STEERING}"],
    ):
        # The progress bar wipes its own line.
        shown = on_terminal(*arguments).replace("\r\x1b[2K", "")
        assert "odd" in shown and not set(shown) & set("\x1b\x07\x9b\r\u202e"), arguments
    assert STEERING.encode() in subprocess.check_output([PROGRAM, "watch", "list", *stream])
