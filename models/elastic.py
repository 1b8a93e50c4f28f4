"""An elastic body with damage: Campo's thesis, Section 2.1.

    sigma = clip(z, floor, 1) B e(u),    Div sigma + f = 0

u_0 solves the same problem at t = 0.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, clip, main


class Elastic(Model):
    starts_in_equilibrium = True

    def stress(self, s: Step) -> Expr:
        return clip(s.z, s.floor, 1) * s.B(s.strain(s.u))

    def residual(self, s: Step) -> Form:
        equilibrium = inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return equilibrium + s.damage(s.strain(s.u_old))


if __name__ == "__main__":
    main(Elastic)
