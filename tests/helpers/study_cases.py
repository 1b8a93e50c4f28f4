"""A small case for studies."""

import vhi

BLOCK = """
model = "kelvin_voigt"
body_force = [0, "-t*x"]
mesh = { size = [2, 1], cells = [4, 2] }
time = { end = 1, steps = 4 }
material = { elasticity = { lambda = 2, mu = 1 }, viscosity = { factor = 0.5 } }
boundary = [{ where = "x == 0", displacement = [0, 0] }]
"""


def block(**changes):
    return vhi.Case.from_toml(BLOCK).replace(changes)
