"""A viscoelastic body with long memory: Campo's thesis, Section 2.3.

    sigma(t) = B e(u(t)) + integral from 0 to t of kernel(t - r) z(r) T(B e(u(r))) dr,    Div sigma + f = 0

The integral takes the left rectangle rule, and u_0 solves the problem at t = 0.
"""

from ufl import Form, inner

from vhi import Expr, Model, Step, main


class LongMemory(Model):
    needs = ("memory",)
    accepts = ("truncation",)
    starts_in_equilibrium = True

    def stress(self, s: Step) -> Expr:
        return s.B(s.strain(s.u)) + s.memory(s.z_old * s.T(s.B(s.strain(s.u_old))))

    def residual(self, s: Step) -> Form:
        equilibrium = inner(self.stress(s), s.strain(s.w)) * s.dx + s.contact() - s.loads()
        return equilibrium + s.damage(s.strain(s.u_old))


if __name__ == "__main__":
    main(LongMemory)
