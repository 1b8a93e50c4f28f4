"""The explicit flow term."""

import numpy as np
import ufl

from vhi.core.values import Expr
from vhi.fem.arrays import set_cells
from vhi.fem.state import State
from vhi.laws.flow import FlowLaw, FlowState, is_implicit, stress_rate
from vhi.laws.yield_surface import count_components
from vhi.physics.local_terms import LocalTerm
from vhi.physics.regions import Regions


class Flow(LocalTerm):
    """G(stress, strain, z); zero where the law is implicit."""

    def __init__(self, state: State, regions: Regions, stress: Expr, strain: Expr, z: Expr) -> None:
        shape = stress.ufl_shape
        source = state.predicted(ufl.as_tensor([stress, strain, z * ufl.Identity(shape[0])]))
        super().__init__(state, shape, source)
        self._regions = regions

    def prepare(self, k: float) -> None:
        if all(is_implicit(material.flow) for material in self._regions.materials):
            return
        stress, strain, damage = self.evaluate().swapaxes(0, 1)
        rate, dim = np.zeros_like(stress), self._state.discretisation.dim
        for material, points in self._regions:
            if not isinstance(material.flow, FlowLaw) or is_implicit(material.flow):
                continue
            # A region in plane stress has no 33 components, though its neighbours may.
            own = slice(2 if count_components(material.elasticity, dim) == 3 else None)
            old = stress[points, own, own], strain[points, own, own], damage[points, :1, :1]
            bound = np.inf if material.truncation is None else material.truncation
            rate[points, own, own] = stress_rate(material.flow, FlowState(*old, material.elasticity, bound))
        set_cells(self.field, rate)
