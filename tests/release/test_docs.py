"""Every page of the manual, followed as its reader would follow it."""

import re
import shutil
from pathlib import Path

import pytest

from release.pages import BLOCK, agrees, follow

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@every_page
@pytest.mark.filterwarnings("default::UserWarning")  # the pages show warnings on purpose
def test_the_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch, uip):
    is_tutorial = page.parent.name == "tutorials"
    if not is_tutorial:  # a tutorial's reader has no checkout
        shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    faults = follow(page, uip)
    assert not faults, "\n\n".join(faults)
    if is_tutorial:
        pictures = re.findall(r"!\[.*\]\(\.\./images/(.*)\)", page.read_text(encoding="utf-8"))
        assert pictures
        assert sorted(pictures) == sorted(path.name for path in tmp_path.glob("*.png"))


@every_page
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            prose = BLOCK.sub("", path.read_text(encoding="utf-8"))
            headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{target}#{anchor}"


@pytest.mark.parametrize(
    ("shown", "right", "wrong"),
    [
        ("1.23", "1.2349", "1.2351"),
        ("-0.50", "-0.4996", "0.4996"),
        ("1,200 loads", "1200.3 loads", "1,201 loads"),
        ("2.5e-07", "2.54e-07", "2.56e-07"),
        ("~0.80", "0.83", "0.86"),
        ("[1 2] True", "[1  2]\nTrue", "[1 2] False"),
        ("3", "3", "3 4"),
        ("... gap 0.4% ...", "a gap 2%, a gap 0.41%, so", "a gap 2%"),
    ],
)
def test_what_counts_as_the_same_output(shown, right, wrong):
    assert agrees(shown, right)
    assert not agrees(shown, wrong)


def test_a_wrong_comment_or_output_block_is_found(tmp_path, uip):
    page = tmp_path / "page.md"
    page.write_text(
        "```python\nprint(2 / 3)  # 0.67\nprint(\n    '#', 5\n)  # # 6\nif False:\n"
        "    print(7)  # 7\n```\n\n```text\n0.7 # 5\n```\n\n"
        "```bash\nuip --version\n```\n\n```text\nanother program\n```\n"
    )
    places = [fault.split()[0] for fault in follow(page, uip)]
    assert places == ["page.md:5", "page.md:7", "page.md:19"]
