"""Fits: what they recover, their standard errors, and what they say of data that do not suffice."""

import json

import numpy as np
import processes
import pytest
from sweep_cases import crush, slider

import vhi
from vhi.storage.tables import read_csv, write_csv
from vhi.studies import batch
from vhi.studies.uncertainty import doubts, uncertainty

TRUE = {"mu": 0.3, "E": 2.1e11}


def measured(case, *columns):
    history = vhi.run(case, quiet=True).history
    return {name: history[name] for name in ("time", *columns)}


@pytest.fixture(scope="module")
def forces():
    return measured(slider(), "grip_force_x", "grip_force_y")


def test_a_fit_writes_its_files_and_resumes_without_running_again(forces, tmp_path, monkeypatch):
    case, flags = slider(parameters={"mu": 0.15, "E": 4.2e11}), {"data": forces, "vary": ["mu=0:1", "E"]}
    with pytest.raises(vhi.NotConverged, match="not settled"):
        vhi.fit(case, tmp_path, max_iterations=2, quiet=True, **flags)
    assert json.loads((tmp_path / "fit.json").read_text())["status"] == "failed"
    with (tmp_path / "trials.jsonl").open("a") as file:
        file.write('{"values": [0.')
    made, job = [], batch.Job
    monkeypatch.setattr(batch, "Job", lambda *given: made.append(given) or job(*given))
    result = vhi.fit(case, tmp_path, resume=True, quiet=True, **flags)
    record = json.loads((tmp_path / "fit.json").read_text())
    assert len(made) <= record["runs"] - 4
    assert record["format"] == 1 and record["parameters"] == pytest.approx(TRUE, rel=1e-6)
    assert record["standard_errors"].keys() == TRUE.keys() and record["misfit"] == result.misfit < 1e-6
    assert vhi.Case.load(tmp_path / "fitted.toml")["parameters"] == result.parameters
    # The forces are proportional to the modulus.
    slopes = read_csv(tmp_path / "sensitivity.csv")["d(grip_force_y)/d(E)"]
    assert slopes == pytest.approx(forces["grip_force_y"] / TRUE["E"], rel=1e-4)
    with pytest.raises(vhi.InputError, match="differs"):
        vhi.fit(case.replace({"time.steps": 3}), tmp_path, resume=True, **flags)


@pytest.mark.long
@pytest.mark.parametrize(("mu", "young"), [(2, 2), (2, 0.5), (0.5, 2), (0.5, 0.5), (4, 1)])
def test_friction_and_modulus_are_recovered_even_from_where_all_sticks(mu, young, forces):
    start = slider(parameters={"mu": mu * TRUE["mu"], "E": young * TRUE["E"]})
    result = vhi.fit(start, data=forces, vary=["mu", "E"], quiet=True)
    assert result.parameters == pytest.approx(TRUE, rel=1e-6)


@pytest.mark.long
def test_two_ranks_fit_a_whole_history_file(tmp_path):
    write_csv(tmp_path / "data.csv", vhi.run(slider(), quiet=True).history)
    (tmp_path / "slider.toml").write_text(slider(parameters={"mu": 0.15, "E": 1e11}).to_toml())
    flags = ["--data", "data.csv", "--vary", "mu", "--vary", "material.elasticity.young"]
    run = processes.vhi("fit", "slider.toml", *flags, ranks=2, cwd=tmp_path)
    assert run.returncode == 0 and run.stdout.count("standard error") == 1, run.stderr
    found = json.loads((tmp_path / "results/slider-fit/fit.json").read_text())["parameters"]
    assert list(found.values()) == pytest.approx(list(TRUE.values()), rel=1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("seed", "factors"), [(0, [2, 2, 2]), (1, [0.5, 0.5, 0.5]), (2, [0.5, 2, 0.5])])
def test_three_points_of_a_falling_law_lie_within_three_standard_errors(seed, factors):
    keys, true = [f"boundary.1.normal.points.{i}.1" for i in (1, 2, 3)], np.array([10, 6, 15])
    exact, times = measured(crush(), "ram_force_y"), np.linspace(0.01, 1, 60)
    noise = 1 + 0.01 * np.random.default_rng(seed).standard_normal(len(times))
    data = {"time": times, "ram_force_y": noise * np.interp(times, *exact.values())}
    result = vhi.fit(crush(**dict(zip(keys, true * factors, strict=True))), data=data, vary=keys, quiet=True)
    print((result["value"] - true) / result["standard_error"], result["standard_error"] / true)
    assert (np.abs(result["value"] - true) < 3 * result["standard_error"]).all()
    assert (result["standard_error"] < 0.01 * true).all()


@pytest.mark.parametrize("growing", [False, True], ids=["even noise", "noise that grows with the signal"])
def test_standard_errors_match_the_scatter_of_many_fits(growing):
    draw, t = np.random.default_rng(0), np.linspace(0, 1, 40)
    jacobian, column = np.c_[1 - t, 1e-9 * t**3], np.zeros(len(t), int)
    noise = draw.standard_normal((400, len(t))) * (t**2 if growing else 1)
    shifts = np.linalg.lstsq(jacobian, noise.T)[0].T
    errors = np.array([uncertainty(jacobian, left, column).errors for left in noise - shifts @ jacobian.T])
    assert (np.abs(shifts) < 2 * errors).mean(axis=0).min() > 0.9
    assert errors[:, 1].mean() == pytest.approx(shifts[:, 1].std(), rel=0.15)


def test_keys_that_are_nearly_alike_or_outnumber_the_data_are_named():
    t = np.linspace(0, 1, 20)
    found = uncertainty(np.c_[t, t**1.05], 0.01 * np.cos(50 * t), np.zeros(20, int))
    assert "can hardly tell a and b apart" in doubts(found, ["a", "b"], np.ones(2))[0]
    found = uncertainty(np.eye(2), np.zeros(2), np.zeros(2, int))
    assert "no standard error" in doubts(found, ["a", "b"], np.ones(2))[0]


@pytest.mark.long
def test_a_fit_says_which_keys_the_data_do_not_determine(forces):
    case = slider(**{"material.elasticity.young": "E*share", "parameters.share": 0.9, "parameters.idle": 2})
    with pytest.warns(vhi.VhiWarning) as said:
        result = vhi.fit(
            case, data=forces, vary={"E": None, "share": (0, 2), "mu": None, "idle": None}, quiet=True
        )
    messages = " ".join(str(warning.message) for warning in said)
    assert "cannot tell E and share apart" in messages and "do not determine idle" in messages
    assert [key for key, error in result.standard_errors.items() if np.isfinite(error)] == ["mu"]
    assert result.parameters["E"] * result.parameters["share"] == pytest.approx(TRUE["E"], rel=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"vary": "time.steps"}, "cannot be fitted"),
        ({"vary": "mesh.size"}, "name mesh.size.0"),
        ({"vary": "boundary.0.displacement.0"}, r"in \[parameters\]"),
        ({"vary": "boundary.1.normal.gap"}, "no value to start from"),
        ({"vary": "mu=0.3"}, "LOW:HIGH"),
        ({"vary": "mu=1:0"}, "must be less"),
        ({"data": {"time": [1], "grip_force": [1]}}, r"(?s)did you mean.*floor_peak_pressure"),
        ({"data": {"time": [2], "grip_force_x": [1]}}, "change time.end"),
        ({"data": {"time": [1], "grip_force_x": [1]}, "vary": ["mu", "E"]}, "fewer values"),
        ({"data": "absent.csv"}, "absent.csv: cannot be read"),
    ],
)
def test_a_fit_that_cannot_run_is_refused_and_leaves_no_folder(flags, message, forces, tmp_path):
    with pytest.raises(vhi.InputError, match=message):
        vhi.fit(slider(), tmp_path / "out", **{"data": forces, "vary": "mu"} | flags)
    assert not (tmp_path / "out").exists()
