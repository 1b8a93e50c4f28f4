"""The manual's snippets run, its links lead somewhere, and it leaves nothing public out."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

import vhi
from vhi.cli.main import _parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(path):
    return path.read_text(encoding="utf-8")


def snippets(page, *languages):
    return [text for language, text in FENCED.findall(read(page)) if not languages or language in languages]


def pages_with(*languages):
    chosen = [page for page in PAGES if snippets(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages_with("python", "toml")
def test_the_snippets_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    """A snippet whose first line is a file's name, as a comment, is saved under it."""
    monkeypatch.chdir(tmp_path)
    for text in snippets(page):
        if named := re.match(r"(?:#|//) ([\w-]+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
    names = {"__name__": __name__, "vhi": vhi}
    for text in snippets(page, "python"):
        exec(compile(text, page.name, "exec"), names)
    for text in snippets(page, "toml"):
        keys = tomllib.loads(text)
        if "project" in keys:
            for target in keys["project"]["entry-points"]["vhi.models"].values():
                module, model = target.split(":")
                assert Path(f"{module}.py").exists() and issubclass(names[model], vhi.Model)
        elif "model" in keys:
            vhi.Case.from_toml(text).problem()
        else:
            vhi.Case.from_toml(text).normalised()  # a part of a case: its keys and their types


@pages_with("sh")
def test_the_commands_of_a_page_take_the_flags_shown(page):
    for line in "".join(snippets(page, "sh")).replace("\\\n", "").splitlines():
        if command := re.match(r"(?:mpirun -n \d+ |srun \S+ )?vhi (\w.*)", line):
            _parser().parse_args(shlex.split(command[1], comments=True))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", read(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda p: p.name)
def test_relative_links_lead_to_a_file_and_a_heading(page):
    broken = []
    for link in re.findall(r'(?:\]\(|src=")([\w./#-]+)[)"]', FENCED.sub("", read(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", read(PAGES[0]), re.MULTILINE)
    assert sorted(listed) == [page.name for page in PAGES[1:]]


def test_the_api_page_has_every_public_name_and_member():
    code = " ".join(re.findall(r"`([^`\n]+)`", FENCED.sub("", read(ROOT / "docs" / "api.md"))))
    classes = vhi.Model, vhi.Step, vhi.Simulation, vhi.Result
    members = {name for cls in classes for name in vars(cls) if not name.startswith("_")}
    assert {*vhi.__all__, *members} - set(re.findall(r"\w+", code)) == set()


def test_the_citation_is_of_this_version():
    assert f"\nversion: {vhi.__version__}\n" in read(ROOT / "CITATION.cff")
