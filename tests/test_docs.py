"""The manual's snippets run, in order and in one empty folder a page, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import dask
import pytest

import betafield
from betafield.study.survey import load_survey
from tests.support import BIN

ROOT = Path(__file__).parent.parent
PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_snippets_run(page, command):
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language in ("yaml", "sh", "python", "text", "console")
        if language == "yaml":
            file = Path(named[1] if (named := re.match(r"# (\S+\.yaml)\n", code)) else "snippet.yaml")
            file.write_text(code, encoding="utf-8")
            betafield.load(file).check() if re.search("^model:", code, re.MULTILINE) else load_survey(file)
        elif language == "sh":
            run_shell(code, command)
        elif language == "python":
            with dask.config.set({"scheduler-address": None}):
                exec(compile(code, name_of(page), "exec"), namespace)


def run_shell(code, command):
    """Plain betafield commands run in this process, which saves their start-up; anything else goes to a shell."""
    if all(re.fullmatch(r"betafield [\w .=/-]+", line) and "--workers" not in line for line in code.splitlines()):
        for line in code.splitlines():
            found, _, said = command(*line.split()[1:])
            assert found == 0, (line, said)
    elif shutil.which("sh") is None:
        pytest.skip("this snippet needs a POSIX shell")
    else:
        path = {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(["sh", "-ec", code], env=os.environ | path, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(
            r"\]\(([^)#:\s]*)#?([^):\s]*)\)", BLOCK.sub("", page.read_text(encoding="utf-8"))
        ):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((name_of(page), file, anchor))
    assert broken == []
