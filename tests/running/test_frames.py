"""The fields that a frame derives from the stress."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vhi.running.frames import principal_stresses


@pytest.mark.parametrize("unit", [1e-9, 2e11])
@pytest.mark.parametrize("apart", [1, 1e-2, 1e-5, 1e-9, 0])
def test_principal_stresses_keep_their_digits_however_close_two_of_them_are(apart, unit):
    random = np.random.default_rng(0)
    values = random.normal(size=(200, 3))
    values[:, 1] = values[:, 0] + apart * values[:, 1]
    values[:2] = [[0, 0, 0], [3, 3, 3]]
    axes = Rotation.from_quat(random.normal(size=(200, 4))).as_matrix()
    stress = (axes * unit * values[:, None]) @ axes.mT
    assert principal_stresses(stress, 3) / unit == pytest.approx(np.sort(values).T[::-1], abs=1e-12)
