"""Damage that weakens the viscosity and the contact too: Campo's thesis, Section 3.3.

    sigma = z (A e(v) + T(B e(u))),    rho dv/dt = Div sigma + f,    -sigma_nu = z p(u_nu - gap)

The viscous term takes the new damage; the elastic term and the pressure take the old.
"""

from ufl import Form, dx, inner

from vhi import Expr, Model, Step, main, strain


class FullyDamageable(Model):
    needs = ("viscosity", "density")
    accepts = ("truncation", "lagged elasticity")

    def stress(self, s: Step) -> Expr:
        return s.z * s.A(strain(s.v)) + s.z_old * s.T(s.B(strain(s.u_elastic)))

    def residual(self, s: Step) -> Form:
        inertia = inner(s.rho * (s.v - s.v_old) / s.k, s.w) * dx
        motion = inertia + inner(self.stress(s), strain(s.w)) * dx + s.contact(damaged=True) - s.loads()
        return motion + s.damage(strain(s.u_old))


if __name__ == "__main__":
    main(FullyDamageable)
