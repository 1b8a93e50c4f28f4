"""Every notebook runs, draws, computes what its text says, and is stored without outputs."""

import re
from pathlib import Path
from textwrap import dedent

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))

DRAWS = re.compile(r"\.(plot|figure|show)\(")

# What each notebook's text claims, by its number. This runs as a last cell, on the notebook's own variables.
CLAIMS = {
    "1": """
        r, p = result.contact["penetration"], result.contact["pressure"]
        assert r.max() < 1e-8 and p.min() > -1e-8 and abs(r * p).max() < 1e-8, "Signorini's conditions"
        assert contact["x"][contact["pressure"] > 1e-6].min() < result.contact["x"][p > 1e-6].min()
    """,
    "2": """
        (ratio,) = [value for value in Out.values() if isinstance(value, float)]
        assert 0 < ratio < 1
        x, r = result.contact["x"], result.contact["penetration"]
        assert abs(r.max() - 0.1) < 1e-8 and abs(r[abs(x - x.mean()).argmin()] - 0.1) < 1e-8
        assert ((r > 0.05) & (r < 0.075)).any(), "no node is on the falling branch"
    """,
    "3": """
        share, status = abs(sound.contact["friction_x"]) / sound.contact["pressure"], sound.contact["status"]
        moved = sound.contact["x"] > 0  # the left side's displacement is given
        assert abs(share[moved & (status == "slip")] - 0.5).max() < 1e-6
        assert share[status == "stick"].max() < 0.5
        assert 0 < damaged.history["reaction_x"][-1] < sound.history["reaction_x"][-1]
    """,
    "4": """
        assert adapted.summary["estimators"]["relative_space"] < 0.12
        slopes = {name: np.polyfit(*np.log(points[-3:]).T, 1)[0] for name, points in curves.items()}
        assert slopes["adaptive"] < -0.45 and slopes["uniform"] > -0.4, slopes
    """,
    "5": """
        closed_form = 20 / (2000 - 20 / 0.02) + 20 / 1000 * (1 - np.exp(-t / 0.2) / 2)
        assert abs(settlement / closed_form - 1).max() < 0.01  # the error of Euler's rule
    """,
    "6": """
        assert all(0 < rate < 1 for rate in study["displacement_h1_rate"][1:]), study
        assert list(scaling["ranks"]) == [1, 2]
    """,
    "7": """
        for key, value in true.items():
            assert abs(fit.parameters[key] - value) < 3 * fit.standard_errors[key], key
        assert fit.parameters["p2"] < fit.parameters["p1"] and 0.005 < fit.misfit < 0.015
    """,
    "8": """
        import numpy as np
        assert abs(soaked.history["lip_force_y"][-1] / 2 - 12) < 0.05
        assert abs(np.diff(np.log(worn.history["lip_force_y"][-2:]))[-1] / 0.2 + 0.4) < 0.03
    """,
    "9": """
        assert all(abs(result.history[f"{name}_force_y"][-1] - 5) < 1e-7 for name in ("sole", "floor"))
        assert 1 < edge_over_middle[100] < edge_over_middle[1000] < edge_over_middle[10000]
    """,
}


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_they_are_stored_without_outputs():
    assert [path.name[0] for path in NOTEBOOKS] == sorted(CLAIMS)
    for path in NOTEBOOKS:
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook)), path.name


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_it_runs_without_a_warning_and_bears_out_its_text(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    drawing = [cell for cell in code_cells(notebook) if DRAWS.search(cell.source)]
    notebook.cells.append(nbformat.v4.new_code_cell(dedent(CLAIMS[path.name[0]])))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert len(drawing) >= 2
    for cell in drawing:
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1, cell.source
    assert [output.text for output in outputs if "Warning" in output.get("text", "")] == []
