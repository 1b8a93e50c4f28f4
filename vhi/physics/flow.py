"""The explicit flow term."""

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.fem.state import State
from vhi.laws.flow import FlowState, stress_rate
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions


class Flow(LocalTerm):
    """G(stress, strain, z)."""

    def __init__(self, state: State, regions: Regions, stress: Expr, strain: Expr, z: Expr) -> None:
        shape = stress.ufl_shape
        source = state.predicted(ufl.as_tensor([stress, strain, z * ufl.Identity(shape[0])]))
        super().__init__(state, shape, source)
        self._regions = regions

    def prepare(self, k: float) -> None:
        stress, strain, damage = self.evaluate().swapaxes(0, 1)
        rate = np.zeros_like(stress)
        for material, points in self._regions:
            assert material.flow is not None
            old = stress[points], strain[points], damage[points, :1, :1]
            state = FlowState(*old, material.elasticity, material.truncation or np.inf)
            rate[points] = stress_rate(material.flow, state)
        set_cells(self.field, rate)
