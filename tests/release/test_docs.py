"""The README and each docs page, run as a reader would run them.

`python` blocks run in order in one namespace, and so does each `uip` line of a `bash` block. A
`toml` or `csv` block that opens with `# name.ext` becomes that file, and a `python` block that
opens with `# name.py` does too. `console` blocks are long runs or output, and are not run.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
pytestmark = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.filterwarnings("default::UserWarning")  # the pages show warnings on purpose
def test_the_code_runs(page, tmp_path, monkeypatch, uip):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file := re.match(r"# ([\w-]+\.(?:toml|csv|py))\n", code):
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "bash":
            for line in re.findall(r"^uip (.*)", code.replace("\\\n", " "), re.MULTILINE):
                status, _, errors = uip(*shlex.split(line, comments=True))
                assert status == 0, f"uip {line}\n{errors}"


def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"
