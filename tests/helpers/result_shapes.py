"""Made-up results on curved and quadratic meshes, of two bodies, and with an obstacle."""

import numpy as np
from result_samples import box, summary

import vhi
from vhi.storage.fields import Frame

EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]  # as VTK has them


def quadratic(points, cells):
    """With a node in the middle of each edge."""
    ends = np.sort(cells[:, EDGES[: 3 * (points.shape[1] - 1)]], axis=2)
    edges, numbers = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    middles = len(points) + numbers.reshape(len(cells), -1)
    return np.vstack([points, points[edges].mean(axis=1)]), np.hstack([cells, middles])


def mesh(dim, n=3, order=1):
    return box(dim, n) if order == 1 else quadratic(*box(dim, n))


def bent(points, turn=np.pi):
    """The box as part of a tube of radii 1 and 2. Its last axis is the radius, so its bottom is the bore."""
    angle, radius = turn * points[:, 0] / 2, 1 + points[:, -1]
    return np.column_stack([radius * np.cos(angle), *points.T[1:-1], radius * np.sin(angle)])


def table(points, normals, pressure, penetration=0.0, **more):
    """A contact table whose nodes touch where they have a pressure."""
    count, columns = len(points), dict(zip("xyz", points.T, strict=False))
    for axis, normal in zip("xyz", np.broadcast_to(normals, points.shape).T, strict=False):
        columns |= {f"normal_{axis}": normal + 0.0, f"friction_{axis}": np.zeros(count)}
    numbers = {"area": 1.0, "pressure": pressure, "penetration": penetration, "slip": 0.0, **more}
    columns |= {name: value + np.zeros(count) for name, value in numbers.items()}
    status = np.where(columns["pressure"] > 0, "closed", "open")
    return columns | {"boundary": np.zeros(count, int), "at_limit": np.zeros(count, int), "status": status}


def result(points, cells, contact=None, case=None, history=None, cellwise=None, **nodal):
    """With these nodal fields, and a displacement and a von Mises stress unless they are given."""
    nodal = {"displacement": 0 * points} | nodal
    cellwise = {"von_mises": points[cells].mean(axis=1)[:, 0]} | (cellwise or {})
    frame = Frame(2, 1.0, points, cells, nodal, cellwise)
    return vhi.Result(summary(), history or {}, contact, frame, case=case and vhi.Case(**case))


def stacked(dim, gap=0.0, n=(3, 4)):
    """Two boxes, with the first one on top. Gives the points, the cells, and whether a point is of that."""
    (upper, first), (lower, second) = (box(dim, own) for own in n)
    points = np.vstack([upper + (1 + gap) * np.eye(dim)[-1], lower])
    return points, np.vstack([second + len(upper), first]), np.arange(len(points)) < len(upper)


def dented(dim=2, n=40, depth=0.05, law=None, **fields):
    """A paraboloid of radius 1 is pressed into the top of the box, at x = 1 and y = 0."""
    points, cells = box(dim, n)
    top = points[:, -1] == 1
    gap = ((points[:, 0] - 1) ** 2 + (points[:, 1] ** 2 if dim == 3 else 0)) / 2 - depth
    moved = (np.minimum(gap, 0) * points[:, -1])[:, None] * np.eye(dim)[-1]
    contact = table(points[top], np.eye(dim)[-1], np.maximum(-gap[top], 0), np.minimum(-gap[top], 0))
    case = {"boundary": [{"on": "top", "normal": law or {"law": "signorini"}}]}
    return result(points, cells, contact, case, displacement=moved, **fields)
