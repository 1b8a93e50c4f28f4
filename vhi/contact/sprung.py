"""Nodal laws with springs beside them and a compliance in series: a bond, and wear within the step.

With q the position, r the argument of the normal law and p its pressure,

    q_n = r + compliance p,    traction = the laws' + (tension min(q_n, 0), shear q_t).

Both are linear, so the resolvent is that of the laws alone, at another trial and with another gamma.
"""

import numpy as np

from vhi.contact.nodal_laws import Contact, Projection
from vhi.core.plain_data import plain_data


@plain_data
class SprungContact(Contact):
    """Each further array has shape (n,)."""

    compliance: np.ndarray
    tension: np.ndarray
    shear: np.ndarray

    def springs(self, q: np.ndarray) -> np.ndarray:
        return self._stiffness(q[:, 0] < 0)

    def acting(self) -> np.ndarray:
        return np.maximum(super().acting(), self._stiffness(np.ones(len(self.points), bool)) > 0)

    def decoupled(self, p: np.ndarray) -> Contact:
        pressed = p.copy()
        pressed[:, 0] = np.where(self.tension > 0, p[:, 0].clip(0), p[:, 0])
        return super().decoupled(pressed)

    def project_position(self, q: np.ndarray, p: np.ndarray, gamma: np.ndarray) -> Projection:
        trial = q + gamma * (p - self.preload)
        touching = {part: (n.curve.value(np.zeros(1))[0], 0.0) for part, (n, _) in self.laws.items()}
        opens = trial[:, 0] < gamma[:, 0] * self.weight[:, 0] * self.per_point(touching)[:, 0]
        springs = self._stiffness(opens)

        # trial = q + gamma (law + springs q) = (1 + gamma springs) (r + inner_gamma law)
        shrink = 1 / (1 + gamma * springs)
        inner_trial, inner_gamma = shrink * trial, shrink * gamma
        inner_gamma[:, 0] += self.compliance
        # The laws read q itself only where displacement conditions decide it.
        inner_q = np.where(self.points.blocked[:, [0] + [1] * (q.shape[1] - 1)], q, inner_trial)
        laws = super().project_position(
            inner_q, self.preload + (inner_trial - inner_q) / inner_gamma, inner_gamma
        )

        position, slope = laws.position, laws.slope
        in_series = self.compliance / inner_gamma[:, 0]
        position[:, 0] += in_series * (inner_trial[:, 0] - position[:, 0])
        slope[:, 0, 0] += in_series * (1 - slope[:, 0, 0])
        traction = laws.traction + springs * position
        return Projection(position, traction, q - position, slope * shrink[:, None, :], gamma)

    def _stiffness(self, opens: np.ndarray) -> np.ndarray:
        return np.column_stack([self.tension * opens] + [self.shear] * (self.offset.shape[1] - 1))
