"""Graded geometries with curved sides, each with its true outer normal on the side that `where` selects."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np

OCC = 'SetFactory("OpenCASCADE");'
GRADED = """Field[1] = MathEval; Field[1].F = "0.3 + 0.05*x + 0.03*y + 0.02*z"; Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;"""
RING = """Point(1) = {0,0,0}; Point(2) = {1,0,0,.05}; Point(3) = {0,1,0,.3}; Point(4) = {-1,0,0,.3};
Point(5) = {0,-1,0,.15}; Point(6) = {2,0,0,.4}; Point(7) = {0,2,0,.4}; Point(8) = {-2,0,0,.4};
Point(9) = {0,-2,0,.4};
Circle(1) = {2,1,3}; Circle(2) = {3,1,4}; Circle(3) = {4,1,5}; Circle(4) = {5,1,2};
Circle(5) = {6,1,7}; Circle(6) = {7,1,8}; Circle(7) = {8,1,9}; Circle(8) = {9,1,6};
Curve Loop(1) = {5:8}; Curve Loop(2) = {1:4}; Plane Surface(1) = {1,2};"""
SECTOR = """Point(1) = {0,0,0}; Point(2) = {1,0,0,.1}; Point(3) = {0,1,0,.3}; Point(4) = {0,2,0,.4};
Point(5) = {2,0,0,.4}; Circle(1) = {2,1,3}; Line(2) = {3,4}; Circle(3) = {4,1,5}; Line(4) = {5,2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};"""
OCTANT = """Point(1) = {0,0,0,.4}; Point(2) = {1,0,0,.15}; Point(3) = {0,1,0,.3}; Point(4) = {0,0,1,.25};
Circle(1) = {2,1,3}; Circle(2) = {3,1,4}; Circle(3) = {4,1,2}; Line(4) = {1,2}; Line(5) = {1,3};
Line(6) = {1,4}; Curve Loop(1) = {1,2,3}; Surface(1) = {1} In Sphere {1};
Curve Loop(2) = {4,1,-5}; Plane Surface(2) = {2}; Curve Loop(3) = {5,2,-6}; Plane Surface(3) = {3};
Curve Loop(4) = {6,3,-4}; Plane Surface(4) = {4}; Surface Loop(1) = {1:4}; Volume(1) = {1};"""
QUADRANT = """Point(1) = {0,0,0,.4}; Point(2) = {1,0,0,.15}; Point(3) = {0,1,0,.25};
Line(1) = {1,2}; Circle(2) = {2,1,3}; Line(3) = {3,1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"""
CAPSULE = f"""{OCC} Cylinder(1) = {{0,0,-1,0,0,2,1}}; Sphere(2) = {{0,0,1,1,0,Pi/2}};
Sphere(3) = {{0,0,-1,1,-Pi/2,0}}; BooleanUnion{{Volume{{1}}; Delete;}}{{Volume{{2,3}}; Delete;}} {GRADED}"""
ROUNDED = OCC + "Box(1) = {-1.5,-1.5,-1.5,3,3,3}; Fillet{1}{1:12}{1}" + GRADED
# A line, an arc of radius 1 and an arc of radius 2, each tangent to the next.
CAM = """Point(1) = {-2,-1,0,.3}; Point(2) = {0,-1,0,.1}; Point(3) = {0,0,0}; Point(4) = {1,0,0,.25};
Point(5) = {-1,0,0}; Point(6) = {-1,2,0,.4}; Point(7) = {-2,2,0,.4};
Line(1) = {1,2}; Circle(2) = {2,3,4}; Circle(3) = {4,5,6}; Line(4) = {6,7}; Line(5) = {7,1};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};"""
TUBE = (
    OCC
    + "Cylinder(1) = {0,0,0,0,0,1,2}; Cylinder(2) = {0,0,0,0,0,1,1};"
    + "BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};"
    + GRADED
)


@dataclass
class Shape:
    text: str
    where: object  # points (3, n) to a mask
    gradient: object  # points (n, 3) to vectors along the outer normal

    def normal(self, points):
        vectors = self.gradient(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))[:, : points.shape[1]]
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def hole(text, radius=1):
    return Shape(text, lambda x: np.hypot(x[0], x[1]) < 1.01 * radius, lambda p: p * [-1, -1, 0])


def ball(text):
    return Shape(text, lambda x: np.linalg.norm(x, axis=0) > 0.9999, lambda p: p)


def _cam_gradient(p):
    on_arcs = np.where(p[:, 1:2] > 0, np.add(p, [1, 0, 0]), p)
    return np.where((p[:, :1] < 0) & (p[:, 1:2] < 0), [0, -1, 0], on_arcs) * [1, 1, 0]


def _torus_gradient(p):
    return p - 2 * p * [1, 1, 0] / np.hypot(p[:, :1], p[:, 1:2])


def _everywhere(x):
    return np.ones(x.shape[1], bool)


def _cam_side(x):
    return (x[1] < -0.9999) | (x[0] > -1.0001)


# Those whose normals a mesh alone gives exactly.
ROUND = {
    "ring": hole(RING),
    "sector": hole(SECTOR),
    "scaled": hole(RING + "Mesh.ScalingFactor = 0.001;", 0.001),
    "cam": Shape(CAM, _cam_side, _cam_gradient),
    "tube": hole(TUBE),
    "ruled": hole(SECTOR + "Extrude{0,0,1}{Surface{1};}"),
    "layers": hole(SECTOR + "Extrude{0,0,3}{Surface{1}; Layers{3};}"),
    "thin": hole(OCC + RING + "Extrude{0,0,.1}{Surface{1};}"),
    "cam3": Shape(CAM + "Extrude{0,0,1}{Surface{1};}", _cam_side, _cam_gradient),
    "sphere": ball(OCC + "Sphere(1) = {0,0,0,1};" + GRADED),
    "octant": ball(OCTANT),
    "revolved": ball(QUADRANT + "Extrude{{0,1,0},{0,0,0},Pi/2}{Surface{1};}"),
    "capsule": Shape(CAPSULE, _everywhere, lambda p: p - p.clip([0, 0, -1], [0, 0, 1])),
    "rounded": Shape(ROUNDED, _everywhere, lambda p: p - p.clip(-0.5, 0.5)),
}
OTHERS = {
    "ellipse": Shape(OCC + "Disk(1) = {0,0,0,2,1};" + GRADED, _everywhere, lambda p: p / [4, 1, 1]),
    "torus": Shape(OCC + "Torus(1) = {0,0,0,2,1};" + GRADED, _everywhere, _torus_gradient),
    "ellipsoid": Shape(
        OCC + "Sphere(1) = {0,0,0,1}; Dilate{{0,0,0},{1.5,1.2,1}}{Volume{1};}" + GRADED,
        _everywhere,
        lambda p: p / [2.25, 1.44, 1],
    ),
}
SHAPES = ROUND | OTHERS
MESHER = """import gmsh, sys
gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.option.setNumber("Mesh.MeshSizeFactor", float(sys.argv[3]))
gmsh.model.mesh.generate(3); gmsh.write(sys.argv[2])"""


def written(folder, text, suffix=".geo", factor=1):
    """The geometry as a file, or its mesh with all sizes times `factor`."""
    geo = folder / "shape.geo"
    geo.write_text(text + "\n")
    if suffix == ".msh":
        line = [sys.executable, "-c", MESHER, geo, geo.with_suffix(suffix), str(factor)]
        subprocess.run(line, check=True, capture_output=True)
    return geo.with_suffix(suffix)
