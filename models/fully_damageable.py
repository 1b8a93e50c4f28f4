"""Damage that weakens the viscosity and the contact too: Campo's thesis, Section 3.3.

    sigma = z (A e(v) + T(B e(u))),    rho dv/dt = Div sigma + f,    -sigma_nu = z p(u_nu - gap)

The viscous term takes the new damage; the elastic term and the pressure take the old.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, main


class FullyDamageable(Model):
    needs = ("viscosity", "density")
    accepts = ("truncation", "lagged elasticity")

    def stress(self, s: Step) -> Expr:
        return s.z * s.A(s.strain(s.v)) + s.z_old * s.T(s.B(s.strain(s.u_elastic)))

    def residual(self, s: Step) -> Form:
        inertia = inner(s.rho * (s.v - s.v_old) / s.k, s.w) * s.dx
        motion = inertia + inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact(damaged=True) - s.loads()
        return motion + s.damage(s.strain(s.u_old))


if __name__ == "__main__":
    main(FullyDamageable)
