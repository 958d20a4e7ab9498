"""Folders, and the files in each, depend one way."""

import graphlib
import re

from programs import ROOT

SOURCE = ROOT / "src"


def named_after(prefix, text):
    """The first segment of every path that follows `prefix`, in a group or alone."""
    code = re.sub(r"//.*", "", text)
    groups = re.findall(prefix + r"(\w+|\{[^;]*\})", code)
    return {name for group in groups for name in re.findall(r"(?<![:\w])\w+", group)}


def assert_no_circle(uses):
    order = graphlib.TopologicalSorter({name: used - {name} for name, used in uses.items()})
    assert len(list(order.static_order())) >= len(uses) > 0


def test_folders_have_no_circles():
    def uses(folder):
        files = (
            path for path in folder.rglob("*.rs") if "tests" not in str(path.relative_to(ROOT))
        )
        return named_after("crate::", "".join(path.read_text() for path in files))

    assert_no_circle({folder.name: uses(folder) for folder in SOURCE.iterdir() if folder.is_dir()})


def test_the_files_of_a_folder_have_no_circles():
    for module in SOURCE.rglob("mod.rs"):
        files = module.parent.glob("*.rs")
        assert_no_circle({path.stem: named_after("super::", path.read_text()) for path in files})
