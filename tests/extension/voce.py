"""An implicit flow law from outside the package: von Mises plasticity whose hardening saturates."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Voce:
    """The yield stress is first + gain (1 - exp(-rate e_p)). For isotropic bodies, not in plane stress."""

    first: float
    gain: float
    rate: float

    variables = {"heat": "scalar"}  # noqa: RUF012

    def strength(self, e_p):
        return self.first + self.gain * (1 - np.exp(-self.rate * e_p))

    def relax(self, step):
        mu = (step.elasticity[0, 0] - step.elasticity[0, 1]) / 2
        deviator = step.trial @ step.von_mises / 1.5
        size = np.sqrt(1.5 * np.vecdot(deviator, deviator))
        flow = np.zeros(len(size))
        for _ in range(20):  # Newton's method on size - 3 mu flow = strength
            e_p = step.plastic_strain + flow
            slope = 3 * mu + self.gain * self.rate * np.exp(-self.rate * e_p)
            flow = np.maximum(flow + (size - 3 * mu * flow - self.strength(e_p)) / slope, 0)
        stress = step.trial - (3 * mu * flow / np.maximum(size, self.first))[:, None] * deviator
        return stress, {"heat": step.old["heat"] + flow * (size - 3 * mu * flow)}
