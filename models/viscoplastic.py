"""A rate-type viscoplastic body: Fernández; Cheng and Wang; Campo's thesis, Section 2.4.

    d sigma/dt = B e(du/dt) + G(sigma, e(u), z),    Div sigma + f = 0

An explicit flow G is taken at the old time. An implicit law, such as plasticity, relaxes the trial stress.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, main


class Viscoplastic(Model):
    needs = ("flow",)
    accepts = ("truncation", "initial stress")
    paper_estimators = "fernandez"

    def stress(self, s: Step) -> Expr:
        old = s.old("stress")
        trial = old + s.B(s.strain(s.u - s.u_old)) + s.k * s.G(old, s.strain(s.u_old), s.z_old)
        return s.relaxed(trial)

    def residual(self, s: Step) -> Form:
        equilibrium = inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return equilibrium + s.damage(s.strain(s.u_old))

    def update(self, s: Step) -> dict[str, Expr]:
        return {"stress": self.stress(s)}


if __name__ == "__main__":
    main(Viscoplastic)
