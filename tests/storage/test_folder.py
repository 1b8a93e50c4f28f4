"""Trouble with the results folder harms nothing that is saved."""

import errno
import os
import resource
import signal
from contextlib import contextmanager

import pytest
from run_cases import assert_same_run, contents, small

import vhi

HALF = {"time.end": 0.5, "time.steps": 12}


@pytest.fixture
def half_done(tmp_path):
    return vhi.run(small(changes=HALF), tmp_path / "out", quiet=True).folder


@contextmanager
def files_no_larger_than(size):
    """Writes fail as on a full disk, part of the way through."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_disk_that_fills_stops_the_run_which_then_resumes(tmp_path):
    vhi.run(small(), tmp_path / "whole", quiet=True)
    with files_no_larger_than(25_000), pytest.raises(vhi.OutputError, match="--resume"):
        vhi.run(small(), tmp_path / "out", quiet=True)
    assert len(vhi.Result.load(tmp_path / "out").times) > 3
    vhi.run(small(), tmp_path / "out", resume=True, quiet=True)
    assert_same_run(tmp_path / "out", tmp_path / "whole")


def test_extending_on_a_full_disk_changes_nothing(half_done):
    before = contents(half_done)
    with files_no_larger_than(0), pytest.raises(vhi.OutputError, match="cannot write"):
        vhi.run(small(), half_done, resume=True, quiet=True)
    assert contents(half_done) == before


def test_a_checkpoint_that_finds_no_space_leaves_the_one_before(half_done, monkeypatch):
    def no_space(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "")

    before = (half_done / "checkpoint.npz").read_bytes()
    monkeypatch.setattr("numpy.save", no_space)
    with pytest.raises(vhi.OutputError, match=r"checkpoint\.npz: No space.*Free some space"):
        vhi.run(small(), half_done, resume=True, quiet=True)
    assert (half_done / "checkpoint.npz").read_bytes() == before


def test_an_unwritable_folder_is_refused(half_done, monkeypatch):
    half_done.chmod(0o555)
    if os.geteuid() == 0:  # whom no permission stops
        monkeypatch.setattr("os.access", lambda *_: False)
    with pytest.raises(vhi.OutputError, match="Permission denied"):
        vhi.run(small(), half_done, overwrite=True)
    with pytest.raises(vhi.OutputError, match="in the way"):
        vhi.run(small(), half_done / "summary.json" / "out")
    half_done.chmod(0o755)
    assert vhi.Result.load(half_done).status == "completed"


@pytest.mark.parametrize("name", ["checkpoint.npz", "history.csv", "fields.xdmf"])
def test_a_damaged_file_is_named_and_nothing_changes(name, half_done):
    whole = (half_done / name).read_bytes()
    (half_done / name).write_bytes(whole[: len(whole) // 2])
    before = contents(half_done)
    with pytest.raises(vhi.OutputError, match=f"{name} is damaged"):
        vhi.run(small(), half_done, resume=True)
    assert contents(half_done) == before


def test_a_second_run_is_kept_out_until_the_first_ends_or_is_dropped(tmp_path):
    first = vhi.Simulation(small(), tmp_path)
    with pytest.raises(vhi.OutputError, match="another run"):
        vhi.run(small(), tmp_path, overwrite=True)
    assert len(list(first)) == 24
    second = vhi.Simulation(small(), tmp_path, overwrite=True)
    del second
    assert vhi.run(small(), tmp_path, overwrite=True, quiet=True).status == "completed"


def test_overwriting_must_be_asked_for_and_spares_the_users_files(half_done):
    (half_done / "notes.txt").write_text("mine")
    with pytest.raises(vhi.InputError, match="--overwrite"):
        vhi.run(small(), half_done)
    vhi.run(small(changes={"output.fields": False}), half_done, overwrite=True, quiet=True)
    assert (half_done / "notes.txt").read_text() == "mine" and not list(half_done.glob("fields*"))
