"""What a results folder promises: whole files at every moment, each step once, nothing of the user's lost."""

import json
import os
import signal
import subprocess
import time
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest
from processes import command, python
from result_samples import frame, resume, write_run

from vhi.core.errors import InputError, OutputError
from vhi.results.result import Result
from vhi.storage import fields
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.folder import ResultFolder
from vhi.storage.tables import read_csv, write_csv

HELPERS = Path(__file__).parents[1] / "helpers"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_whole(folder, steps=None, dim=2):
    """Every listed frame holds what was written for its step, and each step is there once."""
    result = Result.load(folder)
    for number, at in enumerate(result.times):
        assert at == frame(number, dim).time
        for name, values in frame(number, dim).arrays.items():
            np.testing.assert_array_equal(result.array(name, number), values)
    np.testing.assert_array_equal(result.history["step"], np.arange(len(result.history["step"])))
    if steps is not None:
        assert len(result.times) == len(result.history["step"]) == steps
    return result


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("finish", [True, False])
def test_vtk_reads_the_time_series_and_tensor_components(tmp_path, dim, finish):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    write_run(tmp_path / "é & b", 3, dim, finish=finish)
    reader = vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "é & b" / "fields.xdmf"))
    reader.UpdateInformation()
    assert reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()) == tuple(frame(n).time for n in range(3))
    for written in (frame(step, dim) for step in range(3)):
        reader.UpdateTimeStep(written.time)
        grid = reader.GetOutputDataObject(0)
        np.testing.assert_array_equal(vtk_to_numpy(grid.GetPoints().GetData())[:, :dim], written.points)
        np.testing.assert_array_equal(
            vtk_to_numpy(grid.GetCells().GetConnectivityArray()), written.cells.flat
        )
        moved = vtk_to_numpy(grid.GetPointData().GetArray("displacement"))
        np.testing.assert_array_equal(moved, np.pad(written.nodal["displacement"], ((0, 0), (0, 3 - dim))))
        stress = vtk_to_numpy(grid.GetCellData().GetTensors())
        np.testing.assert_array_equal(stress.reshape(-1, 3, 3), written.cellwise["stress"])


def test_a_finished_run_has_one_field_file_and_can_be_extended(tmp_path):
    write_run(tmp_path, 3)
    resume(tmp_path, 6)
    assert_whole(tmp_path, 6)
    assert [path.name for path in tmp_path.rglob("*.h5")] == ["fields.h5"]


def test_frames_too_large_to_merge_stay_readable(tmp_path, monkeypatch):
    monkeypatch.setattr(fields, "_LARGEST_MERGE", 1)
    write_run(tmp_path, 3)
    assert_whole(tmp_path, 3)
    assert len(list(tmp_path.rglob("*.h5"))) == 4


@pytest.mark.parametrize("finish", [True, False])
@pytest.mark.parametrize("step", [-1, 0, 2])
def test_resuming_cuts_back_to_the_checkpoint(tmp_path, finish, step):
    write_run(tmp_path, 5, finish=finish)
    Checkpoint(step, {}, {}).write(tmp_path / "checkpoint.npz")
    with (tmp_path / "history.csv").open("a") as file:
        file.write("1")  # the start of a torn row
    assert_whole(tmp_path, 5)
    resume(tmp_path, 4)
    assert_whole(tmp_path, 4)


def test_a_step_written_twice_is_stored_once(tmp_path):
    folder = ResultFolder(tmp_path, "run")
    folder.start("", None)
    first, second = frame(0), frame(1)
    assert folder.fields.prepare()
    folder.fields.add(0, 0.0, (first.points, first.cells), first.nodal, first.cellwise)
    assert not folder.fields.prepare()
    folder.fields.add(0, 0.0, None, second.nodal, {})
    folder.close()
    result = Result.load(tmp_path)
    assert len(result.times) == 1
    assert result.fields == list(second.nodal)
    np.testing.assert_array_equal(result.array("damage"), second.nodal["damage"])


@pytest.mark.parametrize("delay", [0.0, 0.013, 0.11])
def test_a_killed_run_opens_whole_and_resumes(tmp_path, delay):
    script = f"from result_samples import write_run; write_run({str(tmp_path)!r}, 10**6)"
    with subprocess.Popen(command("-c", script), cwd=HELPERS) as process:
        try:
            while not (tmp_path / "checkpoint.npz").exists():
                assert process.poll() is None
                time.sleep(0.002)
            with pytest.raises(OutputError, match="another run"):
                ResultFolder(tmp_path, "run", overwrite=True)
            time.sleep(delay)
        finally:
            process.send_signal(signal.SIGKILL)
    killed = assert_whole(tmp_path)
    assert killed.status == "unfinished"
    steps = len(killed.history["step"]) + 2
    resume(tmp_path, steps)
    assert_whole(tmp_path, steps)


@pytest.mark.parametrize(("limit", "fails"), [(3_000, True), (100_000, False)])
def test_a_full_disk_harms_nothing_saved(tmp_path, limit, fails):
    """The first limit stops a frame. The second stops only the merge, which the run can do without."""
    write_run(tmp_path, 3, finish=False)
    script = (
        "import resource, pathlib, result_samples\n"
        f"resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}))\n"
        f"result_samples.resume(pathlib.Path({str(tmp_path)!r}), 12)"
    )
    done = python("-B", "-c", script, cwd=HELPERS)
    assert done.returncode == fails, done.stderr
    assert ("OutputError: cannot write" in done.stderr) == fails
    assert len(assert_whole(tmp_path).times) == (3 if fails else 12)
    assert not list(tmp_path.rglob("*partial"))


def test_a_checkpoint_reads_back_exactly(tmp_path):
    info = {"k": 0.1 + 0.2, "bound": np.inf, "count": np.int64(3), "list": [1, None]}
    arrays = {"state/u": np.random.default_rng(0).random((4, 2)), "file": np.arange(0), "t": np.array(1.5)}
    Checkpoint(7, info, arrays).write(tmp_path / "c")
    read = Checkpoint.read(tmp_path / "c")
    assert (read.step, read.info) == (7, info)
    np.testing.assert_equal(read.arrays, arrays)


def test_a_damaged_checkpoint_is_never_misread(tmp_path):
    path = tmp_path / "c"
    Checkpoint(7, {"t": 0.5}, {"u": np.arange(5.0)}).write(path)
    whole = path.read_bytes()
    for at in range(len(whole)):
        for broken in whole[:at], whole[:at] + bytes([whole[at] ^ 8]) + whole[at + 1 :]:
            path.write_bytes(broken)
            try:
                read = Checkpoint.read(path)
            except OutputError as error:
                assert "damaged" in str(error)
            else:
                assert (read.step, read.info, list(read.arrays["u"])) == (7, {"t": 0.5}, [0, 1, 2, 3, 4])


def test_a_checkpoint_neither_writes_nor_loads_a_pickle(tmp_path):
    objects = np.array([{}], object)
    with pytest.raises(ValueError, match="pickle"):
        Checkpoint(0, {}, {"u": objects}).write(tmp_path / "c")
    with zipfile.ZipFile(tmp_path / "c", "w") as archive:
        archive.writestr("header.json", json.dumps({"format": 1, "step": 0, "info": {}, "arrays": ["u"]}))
        with archive.open("0.npy", "w") as member:
            np.save(member, objects)
    with pytest.raises(OutputError, match=r"damaged.*pickle"):
        Checkpoint.read(tmp_path / "c")


def test_later_formats_are_refused(tmp_path):
    write_run(tmp_path, 1)
    index = tmp_path / "fields.xdmf"
    index.write_text(index.read_text().replace('"format" Value="1"', '"format" Value="3"'))
    with pytest.raises(OutputError, match="Upgrade"):
        Result.load(tmp_path).array("stress")
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(OutputError, match="Upgrade"):
        Result.load(tmp_path)
    with zipfile.ZipFile(tmp_path / "c", "w") as archive:
        archive.writestr("header.json", '{"format": 3}')
    with pytest.raises(OutputError, match="Upgrade"):
        Checkpoint.read(tmp_path / "c")


def test_results_are_kept_until_an_overwriting_run_starts(tmp_path):
    write_run(tmp_path, 2, finish=False)
    mine = {tmp_path / name: b"mine" for name in ("notes.txt", "damage.png", "fields.frames/mine.h5")}
    for path, content in mine.items():
        path.write_bytes(content)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--overwrite"):
        ResultFolder(tmp_path, "run")
    folder = ResultFolder(tmp_path, "run", overwrite=True)
    assert contents(tmp_path) == before
    folder.start("new", None)
    folder.close()
    left = {path: content for path, content in contents(tmp_path).items() if path.name[0] != "."}
    assert left == mine | {tmp_path / "case.toml": b"new"}


@pytest.mark.parametrize("edited", [False, True])
def test_a_case_file_that_the_user_wrote_or_edited_is_never_replaced(tmp_path, edited):
    if edited:
        write_run(tmp_path, 1)
    (tmp_path / "case.toml").write_text("mine")
    for text in "mine", "other":
        write_run(tmp_path, 1, case=text, overwrite=edited or text == "other")
        assert (tmp_path / "case.toml").read_text() == "mine"
        folder = ResultFolder(tmp_path, "run", resume=True)
        assert folder.saved_case() == (tmp_path / "case.run.toml").read_text() == text
        folder.close()


def test_default_folders_are_new_and_vanish_if_unused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [ResultFolder(None, name) for name in ("a", "a", "../b c")]
    assert [str(folder.path) for folder in folders] == ["results/a", "results/a-2", "results/b-c"]
    for folder in folders:
        folder.close()
    assert not list(Path("results").iterdir())


def test_an_unusable_folder_is_named_with_the_fix(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for path in tmp_path / "file", tmp_path / "file" / "below":
        with pytest.raises(OutputError, match=r"file.*in the way"):
            ResultFolder(path, "run")
    with pytest.raises(OutputError, match="holds no results"):
        Result.load(tmp_path / "file")
    monkeypatch.setattr(os, "access", lambda *_: False)  # permissions do not bind root
    with pytest.raises(OutputError, match="permissions"):
        ResultFolder(tmp_path, "run")


def test_the_summary_is_strict_json_and_late_columns_are_kept(tmp_path):
    folder = ResultFolder(tmp_path, "run")
    folder.start("", None)
    folder.add_row({"step": 0, "a": np.float64(0.1)})
    folder.add_row({"step": 1, "b": 2.0})
    folder.finish({"status": "failed", "a": np.array([np.nan, 1.0]), "b": np.inf}, None)
    folder.close()
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary == {"format": 1, "status": "failed", "a": [None, 1.0], "b": None}
    np.testing.assert_equal(
        Result.load(tmp_path).history, {"step": [0, 1], "a": [0.1, np.nan], "b": [np.nan, 2]}
    )


def test_csv_keeps_numbers_exact_and_text_as_text(tmp_path):
    numbers = np.array([-1 / 3, 1e-300, 2.0, np.inf])
    write_csv(tmp_path / "t.csv", {"=name": ["=1+1", "-x", "@a", 'a,"b"\nc'], "x": numbers})
    read = read_csv(tmp_path / "t.csv")
    np.testing.assert_equal(read, {"'=name": ["'=1+1", "'-x", "'@a", 'a,"b"\nc'], "x": numbers})


def test_a_long_table_reads_back_whole_in_little_memory(tmp_path):
    values = np.random.default_rng(0).random((20, 3000))
    table = {"step": np.arange(3000), **{f"c{i}": column for i, column in enumerate(values)}}
    write_csv(tmp_path / "long.csv", table)
    tracemalloc.start()
    found = read_csv(tmp_path / "long.csv")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert all(
        (found[name] == table[name]).all() and found[name].dtype == table[name].dtype for name in table
    )
    assert peak < 3 * (tmp_path / "long.csv").stat().st_size
