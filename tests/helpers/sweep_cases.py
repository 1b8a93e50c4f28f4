"""Small cases with parameters, for sweeps and fits."""

import vhi

# Steel in SI units, pressed and then dragged over a rough plane until it slides.
SLIDER = """
model = "elastic"
parameters = { mu = 0.3, E = 2.1e11 }
mesh = { size = [0.02, 0.01], cells = [6, 3] }
time = { end = 1, steps = 6 }
material = { elasticity = { young = "E", poisson = 0.3, plane = "strain" } }
output = { probes = [[0.01, 0.005]], fields = 0 }

[[boundary]]
on = "top"
name = "grip"
displacement = ["2.2e-5*t", -1.1e-5]

[[boundary]]
on = "bottom"
name = "floor"
normal = { law = "signorini" }
friction = { law = "coulomb", coefficient = "mu" }
"""

# A block pressed on a foundation whose reaction rises, falls and rises again.
CRUSH = """
model = "elastic"
mesh = { size = [2, 1], cells = [4, 2] }
time = { end = 1, steps = 24 }
material = { elasticity = { young = 1000, poisson = 0.3, plane = "strain" } }
boundary = [
    { on = "top", name = "ram", displacement = [0, "-0.12*t"] },
    { on = "bottom", normal = { law = "graph", points = [[0, 0], [0.03, 10], [0.06, 6], [0.1, 15]] } },
]
output = { fields = 0 }
"""


def slider(**changes):
    return vhi.Case.from_toml(SLIDER).replace(changes)


def crush(**changes):
    return vhi.Case.from_toml(CRUSH).replace(changes)
