"""The samples in the README and the manual run, in their order on the page."""

import re
import shlex
import shutil

import pytest
from forking import forked
from helpers import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHORTER = {
    "compare": ["--steps", 12_800, "--episodes", 50],
    "train": ["--steps", 12_800],
    "evaluate": ["--episodes", 50],
    "render": ["--set", "scene.grid_m=30"],
}


def blocks(page):
    return re.findall(
        r"^```(python|sh|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem
)
def test_samples_run(page, tmp_path, request):
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    program = ""
    for language, code in blocks(page):
        if '"data/' in code and not (tmp_path / "data").exists():
            (tmp_path / "data").symlink_to(request.getfixturevalue("data"))
        if named := re.match(r"# (\w+\.(?:toml|py))\n", code):
            short = re.sub(
                r"^seeds = .*",
                "seeds = [0]",
                re.sub(r"^steps = \S+", "steps = 12_800", code, flags=re.M),
                flags=re.M,
            )
            (tmp_path / named[1]).write_text(short, encoding="utf-8")
        if language == "python":
            program += code
        for line in re.findall(r"^mmgym (.*)", code, re.M) if language == "sh" else []:
            arguments = shlex.split(line, comments=True)
            cli(*arguments, *SHORTER.get(arguments[0], []), cwd=tmp_path, brief=True)
    forked("-c", program, cwd=tmp_path, brief=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(
        r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
