import json

from mpi4py import MPI

import numpy as np
import processes
import pytest
from study_cases import block

import vhi
from vhi.storage.tables import read_csv
from vhi.studies.cell_search import Simplices
from vhi.studies.plan import Request, make_plan
from vhi.studies.sizes import Sizes

ERRORS = ("displacement_h1", "stress_l2", "velocity_l2")
GEO = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {0, 0, 0, 2, 2};\n'
GEO += "BooleanIntersection{ Surface{1}; Delete; }{ Surface{2}; Delete; }\n"


def planned(case, **flags):
    return make_plan(Sizes(case, None), Request(**flags), MPI.COMM_WORLD)


def test_the_distance_to_a_finer_run_is_the_one_that_dolfinx_integrates():
    import ufl
    from dolfinx import fem

    fine = block(**{"mesh.cells": [8, 4], "time.steps": 8})
    with vhi.Simulation(block()) as coarse, vhi.Simulation(fine) as finer:
        space, cells = finer.displacement.function_space, np.arange(64, dtype=np.int32)
        where = fem.create_interpolation_data(space, coarse.displacement.function_space, cells, padding=1e-9)
        moved, largest = fem.Function(space), 0.0
        error = moved - finer.displacement
        square = fem.form((ufl.inner(error, error) + ufl.inner(ufl.grad(error), ufl.grad(error))) * ufl.dx)
        for _ in coarse:
            finer.step(), finer.step()
            moved.interpolate_nonmatching(coarse.displacement, cells, where)
            largest = max(largest, fem.assemble_scalar(square) ** 0.5)
    result = vhi.study(block(), cells=[2, 4], steps=[2, 4], reference_cells=8, reference_steps=8, quiet=True)
    assert result["displacement_h1"][-1] == pytest.approx(largest, rel=1e-10)


@pytest.mark.parametrize("cells", [[4, 8], [5, 7]], ids=["nested", "not nested"])
def test_errors_against_a_much_finer_run_are_near_the_true_ones(cells):
    from manufactured import SOLUTIONS

    case = SOLUTIONS["elastic"](ripple=1).case().replace({"output": None})
    true = vhi.study(case, cells=cells, steps=[2, 4], quiet=True)
    near = vhi.study(case, cells=cells, steps=[2, 4], reference_cells=48, reference_steps=64, quiet=True)
    for name in (*ERRORS, "damage_l2"):
        assert near[name] == pytest.approx(true[name], rel=0.08)


def test_listed_times_are_split_evenly_and_converge_at_first_order():
    case = block(time={"times": [0, 0.25, 1]})
    assert Sizes(case, None).with_steps(4)["time.times"] == [0, 0.125, 0.25, 0.625, 1]
    result = vhi.study(case, steps=[8, 16], reference_steps=256, quiet=True)
    assert result["k"] == pytest.approx([0.75 / 4, 0.75 / 8])
    assert result["displacement_h1_rate"][-1] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
def test_points_are_found_in_3d_in_any_unit_and_outside_in_the_nearest_cell(unit):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]) * unit
    mesh = Simplices(points, np.array([[1, 2, 3, 4], [0, 1, 2, 3]]))
    sought = np.array([[0.3, 0.3, 0.3], [0.4, 0.4, 0.4], [-0.1, 0.1, 0.1], [1.1, 1.1, 1.1]]) * unit
    assert mesh.holding(sought).tolist() == [1, 0, 1, 0]


def test_two_ranks_write_the_serial_table_for_curved_meshes_that_are_not_nested(tmp_path):
    (tmp_path / "arc.geo").write_text(GEO)
    case = block(mesh={"file": str(tmp_path / "arc.geo"), "h": 0.5})
    (tmp_path / "arc.toml").write_text(case.to_toml())
    flags = ["--h", 0.5, 0.3, "--reference-h", 0.1]
    run = processes.vhi("study", "arc.toml", *flags, ranks=2, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("displacement H1") == 1
    folder, serial = (
        tmp_path / "results/arc-study",
        vhi.study(case, h=[0.5, 0.3], reference_h=0.1, quiet=True),
    )
    table = read_csv(folder / "study.csv")
    for name in ("h", *ERRORS, "stress_l2_rate"):
        assert table[name] == pytest.approx(serial[name], rel=1e-6, nan_ok=True)
    assert table["displacement_h1_rate"][-1] > 0.6
    assert json.loads((folder / "study.json").read_text())["format"] == 1
    assert (folder / "study.png").read_bytes().startswith(b"\x89PNG")


def test_a_grid_takes_its_rates_along_the_diagonal_and_is_replaced_only_on_request(tmp_path):
    flags = {"vary": "grid", "cells": [2, 4], "steps": [1, 2], "reference_cells": 8, "quiet": True}
    result = vhi.study(block(), tmp_path, **flags)
    errors, rates = result["stress_l2"], result["stress_l2_rate"]
    assert list(zip(result["h"], result["k"], strict=True)) == [(1, 1), (1, 0.5), (0.5, 1), (0.5, 0.5)]
    assert np.isnan(rates[:3]).all() and rates[3] == pytest.approx(np.log2(errors[0] / errors[3]))
    before = (tmp_path / "study.csv").read_text()
    with pytest.raises(vhi.InputError, match="--overwrite"):
        vhi.study(block(), tmp_path, levels=2, quiet=True)
    assert (tmp_path / "study.csv").read_text() == before
    unloaded = vhi.study(block(body_force=[0, "0*x*t"]), tmp_path, levels=2, overwrite=True, quiet=True)
    assert not unloaded["stress_l2"].any() and np.isnan(unloaded["stress_l2_rate"]).all()
    assert len(read_csv(tmp_path / "study.csv")["h"]) == 2


def test_a_small_case_is_the_first_level_and_a_large_one_starts_coarser():
    small, large = planned(block()), planned(block(**{"mesh.cells": [128, 64], "time.steps": 128}))
    assert [str(run) for run in small.runs[:2]] == ["4 x 2 cells, 4 steps", "8 x 4 cells, 8 steps"]
    assert str(small.reference) == "128 x 64 cells, 128 steps"
    assert str(large.reference) == "256 x 128 cells, 256 steps"


def test_odd_cell_counts_are_rounded_to_nested_meshes_and_hours_of_work_must_be_asked_for():
    odd = planned(block(**{"mesh.cells": [301, 151], "time.steps": 64}))
    cells = np.array([run.mesh.changes["mesh.cells"] for run in odd.every_run])
    assert cells[-1, 0] < 400 and not (cells % cells[0]).any()
    listed = block(**{"mesh.cells": [64, 32]}, time={"times": np.linspace(0, 1, 1001).tolist()})
    with pytest.raises(vhi.InputError, match="may take hours"):
        planned(listed)
    assert len(planned(listed, levels=2).runs) == 2


def test_adaptivity_is_left_out_and_said_so():
    sizes = Sizes(block(adapt={"tolerance": 0.1}, time={"end": 1, "tolerance": 0.1}), None)
    assert sizes.problem.adapt is None and sizes.problem.time.tolerance is None
    assert len(sizes.notes) == 2


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"levels": 1}, "at least 2"),
        ({"levels": 16}, "GB of memory.*fewer --levels"),
        ({"steps": [0, 2]}, "--steps: takes whole numbers"),
        ({"steps": [1, 10**8]}, "past the limit"),
        ({"h": [0.5, -1]}, "must be positive"),
        ({"cells": [2, 4], "steps": [1, 2, 4]}, "3 sizes for 2 meshes"),
        ({"cells": [2, 4], "vary": "k"}, "keeps one mesh"),
        ({"cells": [2, 4], "reference_cells": 4}, "must be finer"),
        ({"against": "exact"}, r"no fields in \[exact\]"),
    ],
)
def test_a_study_that_cannot_run_is_refused_before_anything_is_written(flags, message, tmp_path):
    with pytest.raises(vhi.InputError, match=message):
        vhi.study(block(), tmp_path / "out", **flags)
    assert not (tmp_path / "out").exists()
