# zener.py
from ufl import dx, inner

from vhi import Model, main, strain


class Zener(Model):
    ratio, tau = 1.0, 0.1

    def branch(self, s):
        return (s.old("m") + self.ratio * s.B(strain(s.u - s.u_old))) / (1 + s.k / self.tau)

    def stress(self, s):
        return s.B(strain(s.u)) + self.branch(s)

    def residual(self, s):
        return inner(self.stress(s), strain(s.w)) * dx + s.contact() - s.loads()

    def update(self, s):
        return {"m": self.branch(s)}


if __name__ == "__main__":
    main(Zener)
