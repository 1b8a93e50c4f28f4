"""Bodies with curved sides, and cases on them, for quadratic and axisymmetric elements."""

import numpy as np

import vhi

# A quarter of a tube with the radii 1 and 2.
TUBE = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0}; Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Curve("bottom") = {1}; Physical Curve("outer") = {2}; Physical Curve("left") = {3};
Physical Curve("inner") = {4}; Physical Surface("body") = {1};
"""
# An eighth of a hollow ball with the same radii, and a quarter of a cylinder of radius 1 and height 1.
SHELL = """
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 2, 0, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Volume("body") = {3};
"""
CYLINDER = """
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 1, 1, Pi / 2};
Physical Volume("body") = {1};
"""
# The unit square with a swollen top and right side.
SWOLLEN_SQUARE = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {0.5, 0, 0}; Point(6) = {0, 0.5, 0};
Line(1) = {1, 5}; Line(2) = {5, 2}; Circle(3) = {2, 6, 3}; Circle(4) = {3, 5, 4}; Line(5) = {4, 1};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Physical Curve("bottom") = {1, 2}; Physical Curve("right") = {3}; Physical Curve("top") = {4};
Physical Curve("left") = {5}; Physical Surface("body") = {1};
"""
STEEL = {"young": 2.1e11, "poisson": 0.3}


def geo(folder, text):
    (path := folder / "body.geo").write_text(text)
    return path


def run(**keys):
    return vhi.run(vhi.Case(**{"model": "elastic"} | keys), quiet=True)


def pressed_tube(mesh, elasticity, inner=None, **keys):
    """By default under the pressure 1. In axisymmetry it is a hollow ball."""
    return vhi.Case(
        model="elastic",
        mesh=mesh,
        material={"elasticity": elasticity},
        boundary=[
            {"on": "inner", **(inner or {"pressure": 1})},
            {"on": "left", "displacement_x": 0},
            {"on": "bottom", "displacement_y": 0},
        ],
        **keys,
    )


def lame_tube(r, young, poisson):
    """The radial displacement of that tube in plane strain."""
    return (1 + poisson) / (3 * young) * ((1 - 2 * poisson) * r + 4 / r)


def lame_ball(r, young, poisson):
    """And that of the hollow ball."""
    return ((1 - 2 * poisson) * r + (1 + poisson) * 4 / r**2) / (7 * young)


def radial_error(result, exact, **elasticity):
    """The largest error at the nodes, relative to the largest displacement."""
    r = np.linalg.norm(result.points, axis=1, keepdims=True)
    wanted = exact(r, **elasticity) * result.points / r
    return np.linalg.norm(result.array("displacement") - wanted, axis=1).max() / np.abs(wanted).max()
