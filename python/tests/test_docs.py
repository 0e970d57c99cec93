"""Runs the Python of the manual."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", ["README.md", "docs/guides/python.md"])
def test_each_example_runs_and_prints_what_it_says(page, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    # A shared service is not at hand.
    script = "".join(block for block in blocks if "Client(" not in block)
    exec(script, {"__name__": "example"})
    claimed = re.findall(r"^print\(.*# (.*)$", script, re.MULTILINE)
    assert claimed and capsys.readouterr().out.splitlines() == claimed


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
                ], (page, anchor)
