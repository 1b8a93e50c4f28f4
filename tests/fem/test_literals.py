"""A number's value does not decide which forms are compiled."""

import pytest
from cases import block, solve

from vhi.fem import kernels


def forms_and_result(monkeypatch, number):
    names, module_name = set(), kernels.module_name
    case = block(
        {"on": "left", "displacement": [0, 0]},
        {"on": "top", "traction": [number, f"{number or 1}*t + {-number}"]},
        {"on": "right", "pressure": number},
        model="dynamic_kelvin_voigt",
        cells=1,
        steps=1,
        time__end=0.5,
        material__elasticity__poisson=0.3 * number,
        material__density=number or 1,
        damage={"kappa": number, "lambda_d": number, "lambda_u": number, "lambda_w": number / 100},
    )
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "module_name", lambda source: names.add(name := module_name(source)) or name)
        return names, solve(case)


@pytest.mark.long
def test_zero_and_one_need_no_new_form_and_keep_their_values(monkeypatch):
    (usual, _), (zero, unloaded), (one, loaded) = (forms_and_result(monkeypatch, n) for n in (0.7, 0, 1))
    assert zero <= usual and one <= usual
    assert not unloaded.history["load_x"].any()
    assert unloaded.array("damage") == pytest.approx(1, abs=1e-14)
    assert loaded.history["load_x"][-1] == pytest.approx(2 - 1)
    assert loaded.history["load_y"][-1] == pytest.approx(2 * (0.5 - 1))
