"""A user's model with variables of its own. The stored folder was made with it, so leave it as it is."""

from ufl import dx, inner

from vhi import Model, strain


class TwoBranches(Model):
    """A spring beside two Maxwell branches, all of which soften with the strain travelled so far."""

    def branch(self, s, name, tau):
        return (s.old(name) + s.B(strain(s.u - s.u_old))) / (1 + s.k / tau)

    def stress(self, s):
        branches = self.branch(s, "fast", 0.1) + self.branch(s, "slow", 2.0)
        return (s.B(strain(s.u)) + branches) / (1 + 1000 * s.old("travel", ()))

    def residual(self, s):
        return inner(self.stress(s), strain(s.w)) * dx + s.contact() - s.loads()

    def update(self, s):
        change = strain(s.u - s.u_old)
        return {
            "fast": self.branch(s, "fast", 0.1),
            "slow": self.branch(s, "slow", 2.0),
            "travel": s.old("travel", ()) + inner(change, change),
        }
