"""The examples of the README and the manual run, and the reference is current."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

import gridhubs as gh

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_IN_FULL = (
    "index.md",
    "command.md",
    "plots.md",
)  # the commands of other pages are whole studies, and are only parsed


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, command):
    from gridhubs.cli.arguments import build_parser
    from gridhubs.devices.base import DEVICE_TYPES

    monkeypatch.chdir(tmp_path)
    names, known_types = {"__name__": __name__}, dict(DEVICE_TYPES)
    try:
        for language, code in blocks(page):
            if language == "python":
                exec(compile(code, page.name, "exec", dont_inherit=True), names)
            elif language == "yaml" and page.name == "scenarios.md":
                Path("example.yaml").write_text(code)
                assert gh.dispatch("example.yaml").status == "optimal"
            for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
                words = shlex.split(line, comments=True)
                if words[:1] == ["gridhubs"] and page.name in RUN_IN_FULL:
                    assert command(*words[1:])[0] == 0, line
                elif words[:1] == ["gridhubs"]:
                    assert build_parser().parse_args(words[1:]).command == words[1]
    finally:
        DEVICE_TYPES.clear()
        DEVICE_TYPES.update(known_types)


def test_the_reference_is_generated_from_the_schema():
    generated = runpy.run_path(str(ROOT / "docs/make_reference.py"))["reference"]()
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == generated
