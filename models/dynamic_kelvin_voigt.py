"""A viscoelastic body with inertia: Fernández and Santamarina (2011); Campo's thesis, Sections 3.1, 3.2.

    sigma = A e(v) + z T(B e(u)),    rho dv/dt = Div sigma + f,    v = du/dt

The damage is taken at the old time, and so is u in the elastic term if the case lags it.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, main


class DynamicKelvinVoigt(Model):
    needs = ("viscosity", "density")
    accepts = ("truncation", "lagged elasticity")
    paper_estimators = "fernandez_santamarina"

    def stress(self, s: Step) -> Expr:
        return s.A(s.strain(s.v)) + s.z_old * s.T(s.B(s.strain(s.u_elastic)))

    def residual(self, s: Step) -> Form:
        inertia = inner(s.rho * (s.v - s.v_old) / s.k, s.w) * s.dx
        motion = inertia + inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return motion + s.damage(s.strain(s.u_old))


if __name__ == "__main__":
    main(DynamicKelvinVoigt)
