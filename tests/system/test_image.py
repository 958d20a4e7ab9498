"""The image's build stage, on a copy of exactly the files that it takes."""

import os
import re
import shutil
import subprocess

from programs import ROOT


def test_the_files_that_the_dockerfile_copies_compile(tmp_path):
    build_stage = (ROOT / "deploy/Dockerfile").read_text().split("\nFROM ")[1]
    assert re.match(r"rust:\d+\.\d+\.\d+-", build_stage)
    admitted = re.findall(
        r"^!(.*)", (ROOT / "deploy/Dockerfile.dockerignore").read_text(), re.MULTILINE
    )
    context = {path for pattern in admitted for path in ROOT.glob(pattern)}
    for line in re.findall(r"^COPY (.*)", build_stage, re.MULTILINE):
        *sources, target = line.split()
        for source in (ROOT / name for name in sources):
            assert source in context, source
            if source.is_dir():
                shutil.copytree(source, tmp_path / target)
            else:
                (tmp_path / target).mkdir(parents=True, exist_ok=True)
                shutil.copy(source, tmp_path / target)
    # The image installs it; checking needs the same files, and shares the dependencies' work.
    environment = os.environ | {"CARGO_TARGET_DIR": str(ROOT / "target")}
    subprocess.run(["cargo", "check", "--locked"], cwd=tmp_path, env=environment, check=True)
