"""docs/tutorial.md, command by command, with the real model."""

import os
import re
import subprocess
from pathlib import Path

from programs import PROGRAM, ROOT, receiver, wait_for

DEMO = "abider demo --csv questions.csv"


def test_the_tutorial_goes_from_sentences_to_a_report_and_an_alert(start, tmp_path):
    _install, *steps = re.findall(
        r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL
    )
    folders = [Path(PROGRAM).parent, os.environ["PATH"]]
    environment, said = os.environ | {"PATH": os.pathsep.join(map(str, folders))}, ""
    with receiver() as (url, posts):
        for step in steps:
            if step.startswith("abider serve"):
                environment["ABIDER_ADDR"] = start(
                    *step.replace('"$SLACK_URL"', url).split()[1:]
                ).address
            else:
                # Embedding is slow in a test, so a third of the week must do.
                step = step.replace(DEMO, f"{DEMO}; sed -i -n 1~3p questions.csv")
                fade = re.search(r"Finding (\d+) \(fade", said)
                step = step.replace("expect 1", f"expect {fade[1]}") if fade else step
                said += subprocess.check_output(
                    ["bash", "-ec", step], cwd=tmp_path, env=environment, text=True
                )
        assert re.search(r"something new: .*twice", said) and re.search(r"faded .*coupon", said), (
            said
        )
        # A third of the ratings are too few for their finding, which the test of the demo covers.
        assert re.search(r"rating=down: [\d.]+% in \d+ values", said), said
        assert "twice" in (tmp_path / "report.html").read_text()

        def news():
            return [post["event"] for post in posts if not post["worsened"]]

        wait_for(lambda: news() == ["opened", "opened", "ended"])
        assert [post["finding"]["kind"] for post in posts if post["event"] == "ended"] == ["fade"]
