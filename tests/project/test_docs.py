"""The manual's snippets run, its links lead somewhere, and it leaves nothing public out."""

import inspect
import re
import shlex
import tomllib
from itertools import pairwise
from pathlib import Path

import pytest

import vhi
from vhi.case.examples import example_names
from vhi.cli.main import _parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
API = ROOT / "docs" / "api.md"
INTERNAL = {"Case": {"normalised", "problem", "set_from_text"}}  # for vhi's other packages, not for users
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(path):
    return path.read_text(encoding="utf-8")


def snippets(page, *languages):
    return [text for language, text in FENCED.findall(read(page)) if not languages or language in languages]


def pages_with(*languages):
    chosen = [page for page in PAGES if snippets(page, *languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def save_files(page):
    """A snippet whose first line is a file's name, as a comment, is saved under it."""
    for text in snippets(page):
        if named := re.match(r"(?:#|//) ([\w-]+\.\w+)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")


def inline_code(text):
    return re.findall(r"`([^`\n]+)`", FENCED.sub("", text))


@pages_with("python", "toml")
def test_the_snippets_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_files(page)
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


def commands(page):
    """The arguments of each `vhi` command that is in a shell snippet, or in the text and on an example."""
    lines = "".join(snippets(page, "sh")).replace("\\\n", "").splitlines()
    examples = set(example_names())
    lines += [code for code in inline_code(read(page)) if examples & set(code.split()[2:])]
    found = (re.match(r"(?:\w+=\"[^\"]*\" )?(?:mpirun -n \d+ |srun \S+ )?vhi (\w.*)", line) for line in lines)
    return [shlex.split(command[1], comments=True) for command in found if command]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_commands_of_a_page_name_real_flags_and_valid_cases(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_files(page)
    for words in commands(page):
        name = vars(_parser().parse_args(words)).get("case")
        if name in (None, "my-case.toml"):  # which stands for the reader's own
            continue
        case = vhi.Case.load(name)
        for flag, setting in pairwise(words):
            if flag == "--set":
                case.set_from_text(setting)
        case.problem()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_tests_and_benchmarks_that_a_page_names_exist(page):
    paths = re.findall(r"(?<![\w/])(?:tests|benchmarks)/[\w./-]*\w", " ".join(inline_code(read(page))))
    assert [path for path in paths if not (ROOT / path).exists()] == []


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


def test_the_api_page_has_every_public_name():
    assert set(vhi.__all__) - set(re.findall(r"\w+", " ".join(inline_code(read(API))))) == set()


def listed(heading):
    """The code in the first column of the API page's tables that have this heading."""
    tables = re.findall(rf"^\| {heading} \|.*\n((?:\|.*\n)+)", read(API), re.MULTILINE)
    return [code for row in "".join(tables).splitlines() for code in inline_code(row.split("|")[1])]


def assert_takes_the_arguments_shown(owner, code):
    """Of code such as `run(case, output, *, resume)`. A call that is shown with values is passed over."""
    if call := re.fullmatch(r"(\w+)\(([\w, *.]*)\)", code):
        shown = re.findall(r"\w+", call[2])
        taken = inspect.signature(getattr(owner, call[1])).parameters
        assert [name for name in taken if name in shown] == shown, code


@pytest.mark.parametrize("name", ["Case", "Model", "Result", "Simulation", "Step"])
def test_the_table_of_a_class_has_its_members_and_their_arguments(name):
    cls = getattr(vhi, name)
    entries = [code.removeprefix(f"{name}.") for code in listed(f"`{name}`")]
    members = {member for member in vars(cls) if not member.startswith("_")} - INTERNAL.get(name, set())
    elsewhere = set(re.findall(rf"\b{name}\.(\w+)", read(API)))
    assert members - {re.match(r"\w*", code)[0] for code in entries} - elsewhere == set()
    if name != "Step":  # whose table has the symbols of the formulas for arguments
        for code in entries:
            assert_takes_the_arguments_shown(cls, code)


def test_the_functions_take_the_arguments_shown():
    entries = listed("Name")
    assert any(code.startswith("run(") for code in entries)
    for code in entries:
        assert_takes_the_arguments_shown(vhi, code)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {vhi.__version__}\n" in read(ROOT / "CITATION.cff")
