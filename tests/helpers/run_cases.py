"""Small cases for the tests of whole runs. They keep the reference cases' forms, so few are compiled."""

import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from processes import command

import vhi
from vhi.cli.main import main

REFERENCE = Path(__file__).parents[1] / "reference"
SMALL = {"mesh.cells": [6, 4], "time.steps": 24, "output.checkpoint_every": 3}
ADAPT = {"adapt": {"tolerance": 1e-3, "max_dofs": 260}, "time.steps": 8}
VARIANTS = {
    "layer": ("hemivariational", {}),
    "adapt": ("hemivariational", ADAPT),
    "tolerance": ("hemivariational", {"time.tolerance": 0.05}),
    "elastic_damage": ("elastic_damage", {}),
    "kernel": ("long_memory", {"material.memory": "1/(1 + t)", "material.elasticity.plane": "strain"}),
    "prony": ("long_memory", {"material.memory": {"prony": [[1, 2], [0.5, 0.1]]}}),
    "dynamic_exact": ("dynamic_estimators", {}),
    "viscoplastic_exact": ("viscoplastic_estimators", {}),
    "perzyna": ("perzyna", {"time.end": 0.4}),
    "flow_in_plane_strain": ("viscoplastic_tresca", {"material.elasticity.plane": "strain"}),
    "fully_damageable": ("fully_damageable", {"time.end": 0.6}),
    "tresca_damage": ("tresca_damage", {"time.end": 0.24}),
    "coulomb": ("signorini_coulomb", {"time": {"end": 1, "steps": 24}}),
    "block_3d": ("block_3d", {"mesh.cells": [3, 2, 2]}),
}


def small(variant="layer", changes=None):
    name, own = VARIANTS[variant]
    return vhi.Case.load(REFERENCE / f"{name}.toml").replace(SMALL).replace(own).replace(changes or {})


def variants(*quick):
    return [pytest.param(name, marks=[] if name in quick else pytest.mark.long) for name in VARIANTS]


def sliding_block():
    """Only friction holds it sideways, and the load outgrows the bound after t = 0.52."""
    sides = [
        {"on": "top", "traction": ["10*t", -1]},
        {"on": "bottom", "normal": {"law": "bilateral"}, "friction": {"law": "tresca", "bound": 5.2}},
    ]
    return small(changes={"boundary": sides, "time.steps": 10})


def written(case, folder):
    path = folder / "input.toml"
    path.write_text(case.to_toml())
    return path


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def cli(*arguments):
    """The status of the command, run in this process."""
    with pytest.raises(SystemExit) as ended, mock.patch.dict(os.environ):
        main(arguments=list(map(str, arguments)))
    return ended.value.code


def assert_close(found, expected, name, scale=0.0):
    size = max(np.nanmax(np.abs(expected), initial=0.0), scale)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * size + 1e-13, err_msg=name)


def assert_same_run(folder, expected_folder, old_rows=0):
    """To solver tolerance: every row of the history, every frame, the contact table and the summary.

    The first release wrote the first `old_rows` rows, which leave the entries' columns empty.
    """
    found, expected = vhi.Result.load(folder), vhi.Result.load(expected_folder)
    assert found.status == expected.status
    assert found.history["step"].tolist() == list(range(expected.summary["steps"] + 1))
    assert found.history.keys() == expected.history.keys()
    for entry, quantities in expected.summary["entries"].items():
        for quantity in quantities if old_rows else ():
            expected.history[f"{entry}_{quantity}"][:old_rows] = np.nan
    for name in expected.history if old_rows else ():  # the energy balance needs a run's whole past
        if name == "external_work" or name.endswith("_dissipation"):
            expected.history[name][:] = np.nan
    for name, column in expected.history.items():
        if not name.endswith("iterations"):
            assert_close(
                found.history[name], column, name, scale=1e-3 * expected.history["stress_norm"].max()
            )
    assert_close(found.times, expected.times, "times")
    for name in expected.fields:
        # The frames that the first release wrote lack the fields that came later.
        first = old_rows if name.startswith(("strain", "principal_stress")) else 0
        frames = [[run.array(name, i) for i in range(first, len(run.times))] for run in (found, expected)]
        assert_close(*frames, name)
    for name in expected.contact.keys() & {"x", "y", "pressure"}:
        assert_close(found.contact[name], expected.contact[name], name)
    for section in ("estimators", "paper_estimators", "error"):
        assert found.summary.get(section, {}) == pytest.approx(expected.summary.get(section, {}), rel=1e-5)
    sizes = [[cycle["dofs"] for cycle in run.summary.get("adapt", ())] for run in (found, expected)]
    assert sizes[0] == sizes[1]


def family(pid):
    """A process and its descendants."""
    children = []
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += listing.read_text().split()
    return [pid, *(member for child in children for member in family(int(child)))]


def kill(process):
    for pid in reversed(family(process.pid) if process.poll() is None else []):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


@contextmanager
def running(*arguments, ranks=1, **options):
    """Python in a process group of its own, killed at the end of the block."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    process = subprocess.Popen(
        command(*arguments, ranks=ranks), text=True, start_new_session=True, **pipes, **options
    )
    try:
        yield process
    finally:
        if not process.stdout.closed:
            kill(process)


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None or condition(), process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(0.001)


def rows_in(folder):
    with suppress(FileNotFoundError):
        return (folder / "history.csv").read_bytes().count(b"\n") - 1
    return 0
