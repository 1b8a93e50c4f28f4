"""A quasistatic viscoelastic body: Barboteu, Bartosz and Han (2017); Campo's thesis, Section 2.2.

    sigma = A e(du/dt) + z T(B e(u)),    Div sigma + f = 0

The damage is taken at the old time, and so is u in the elastic term if the case lags it.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, main


class KelvinVoigt(Model):
    needs = ("viscosity",)
    accepts = ("truncation", "lagged elasticity")

    def stress(self, s: Step) -> Expr:
        return s.A(s.strain(s.v)) + s.z_old * s.T(s.B(s.strain(s.u_elastic)))

    def residual(self, s: Step) -> Form:
        equilibrium = inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return equilibrium + s.damage(s.strain(s.u_old))


if __name__ == "__main__":
    main(KelvinVoigt)
