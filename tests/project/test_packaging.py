"""What is built from the checkout, and that it runs when installed elsewhere."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import vhi

ROOT = Path(__file__).parents[2]
INSTALLED_AS = {"vhi": "vhi", "models": "vhi/models", "meshes": "vhi/meshes"}


def call(*command, **options):
    line = ["timeout", "-k", "5", "900", *map(str, command)]
    done = subprocess.run(line, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def build(source, kind):
    call(sys.executable, "-m", "build", "--no-isolation", f"--{kind}", source)
    (built,) = source.glob("dist/*.whl" if kind == "wheel" else "dist/*.tar.gz")
    return built


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since a build leaves files behind and would reuse those of an earlier one."""
    skipped = {".git", ".venv", "build", "dist", "results", "vhi.egg-info"}

    def ignore(folder, names):
        caches = [name for name in names if name.endswith(("_cache", "__pycache__"))]
        return caches + [name for name in names if Path(folder) == ROOT and name in skipped]

    return shutil.copytree(ROOT, tmp_path_factory.mktemp("packaging") / "source", ignore=ignore)


@pytest.fixture(scope="module")
def wheel(source):
    return build(source, "wheel")


def test_the_wheel_holds_every_source_file_under_vhi_and_nothing_else(wheel):
    expected = {
        f"{target}/{path.relative_to(ROOT / folder)}"
        for folder, target in INSTALLED_AS.items()
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".typed", ".toml", ".geo")
    }
    files, info = contents(wheel), f"vhi-{vhi.__version__}.dist-info/"
    assert {name for name in files if not name.startswith(info)} == expected
    entry_points = files[f"{info}entry_points.txt"].decode()
    for model in ROOT.glob("models/[!_]*.py"):
        assert f"\n{model.stem} = vhi.models.{model.stem}:" in entry_points


@pytest.mark.long
def test_the_sdist_builds_the_same_wheel(source, wheel, tmp_path):
    with tarfile.open(build(source, "sdist")) as archive:
        archive.extractall(tmp_path, filter="data")
    assert contents(build(tmp_path / f"vhi-{vhi.__version__}", "wheel")) == contents(wheel)


@pytest.mark.long
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_new_environment_runs_the_examples_on_one_rank_and_on_two(origin, wheel, tmp_path):
    if origin == "git" and not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    programs = tmp_path / "env" / "bin"
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    outside = {"cwd": tmp_path, "env": environment}
    call(sys.executable, "-m", "venv", programs.parent, **outside)
    call(programs / "pip", "install", wheel if origin == "wheel" else f"git+{ROOT.as_uri()}", **outside)

    def solve(example, ranks):
        launcher, folder = [programs / "mpirun", "-n", ranks] * (ranks > 1), tmp_path / f"{example}-{ranks}"
        call(*launcher, programs / "vhi", "run", example, "-o", folder, **outside)
        summary = json.loads((folder / "summary.json").read_text())
        assert (summary["status"], summary["ranks"]) == ("completed", ranks)
        assert (folder / "overview.png").exists()
        return summary["final"]["probes"][0][1]

    for example in ("barboteu-layer", "hertz"):
        assert solve(example, 2) == pytest.approx(solve(example, 1), rel=1e-6)
