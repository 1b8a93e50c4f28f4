"""A result, in memory and loaded."""

import numpy as np
import pytest
from result_samples import TITLE, in_memory, summary, write_run

from vhi.core.errors import InputError
from vhi.results.result import Result


@pytest.mark.parametrize("dim", [2, 3])
def test_a_loaded_result_equals_the_one_in_memory(tmp_path, dim):
    write_run(tmp_path, 4, dim)
    loaded, kept = Result.load(tmp_path), in_memory(dim)
    for name in "summary", "history", "contact", "points", "cells", "fields", "status":
        np.testing.assert_equal(getattr(loaded, name), getattr(kept, name))
    for name in kept.fields:
        np.testing.assert_array_equal(loaded.array(name), kept.array(name))


@pytest.mark.parametrize("dim", [2, 3])
def test_functions_take_the_stored_values_at_the_right_places(dim):
    result = in_memory(dim)
    moved, stress = result.function("displacement"), result.function("stress")
    x = moved.function_space.tabulate_dof_coordinates()
    np.testing.assert_allclose(moved.x.array[dim - 1 :: dim], -1e-3 * x[:, 0] ** 2, atol=1e-15)
    x = stress.function_space.tabulate_dof_coordinates()
    np.testing.assert_allclose(stress.x.array.reshape(-1, 9), x[:, :1] * np.arange(1, 10))
    assert result.function("damage").function_space.mesh is moved.function_space.mesh


def test_a_missing_field_or_frame_says_what_there_is():
    with pytest.raises(InputError, match="displacement, damage"):
        in_memory().array("strain")
    with pytest.raises(InputError, match="folder"):
        in_memory().array("stress", 2)
    with pytest.raises(InputError, match=r"output\.fields"):
        Result(summary(), {}, {}, None).array("stress")


def test_the_summary_shows_the_figures_and_keeps_the_title_as_text():
    result = in_memory()
    assert all(part in str(result) for part in (TITLE, "completed", "1,122", "-0.00049681", "90"))
    assert r"&lt;b&gt;$\oops$ &amp; co" in result._repr_html_()
