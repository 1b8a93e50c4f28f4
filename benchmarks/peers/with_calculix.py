"""two-blocks.toml in CalculiX, with its mortar contact. Prints the force on the block's top at the end."""

import json
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

FACES = [[0, 1, 2], [0, 1, 3], [1, 2, 3], [0, 2, 3]]  # S1 to S4 of the element C3D4
# Its contact has a normal and a tangential stiffness. These are far above the bodies' own.
NORMAL_STIFFNESS, STICK_STIFFNESS = 1e6, 1e5


def tetrahedra(cells: list[int]) -> np.ndarray:
    """(n, 4, 3): the grid indices of the corners, with six tetrahedra around each cube's diagonal."""
    steps = np.eye(3, dtype=int)[list(permutations(range(3)))]
    walks = np.concatenate([np.zeros((6, 1, 3), int), steps.cumsum(axis=1)], axis=1)
    inverted = np.linalg.det(walks[:, 1:]) < 0
    walks[inverted] = walks[inverted][:, [0, 2, 1, 3]]
    return (np.indices(cells).reshape(3, -1).T[:, None, None] + walks).reshape(-1, 4, 3)


def mesh_lines(bodies: list[dict[str, Any]]) -> Iterator[str]:
    """Nodes and elements, and for the bottom and the top of each body a node set and a surface."""
    first_node = first_cell = 1
    for body in bodies:
        shape = np.add(body["cells"], 1)
        grid, corners = np.indices(shape).reshape(3, -1).T, tetrahedra(body["cells"])
        points = body.get("origin", 0) + grid * np.divide(body["size"], body["cells"])
        cells = first_node + np.ravel_multi_index(tuple(corners.T), shape).T
        yield "*NODE"
        yield from (f"{i},{x:.12g},{y:.12g},{z:.12g}" for i, (x, y, z) in enumerate(points, first_node))
        yield "*ELEMENT,TYPE=C3D4,ELSET=everything"
        yield from (f"{i},{a},{b},{c},{d}" for i, (a, b, c, d) in enumerate(cells, first_cell))
        for side, level in (("bottom", 0), ("top", body["cells"][2])):
            yield f"*NSET,NSET={body['name']}{side}"
            yield from map(str, first_node + np.flatnonzero(grid[:, 2] == level))
            yield f"*SURFACE,NAME={body['name']}{side}"
            on_side = np.argwhere((corners[:, FACES, 2] == level).all(axis=2))
            yield from (f"{first_cell + cell},S{face + 1}" for cell, face in on_side)
        first_node, first_cell = first_node + len(points), first_cell + len(cells)


def step_lines(case: dict[str, Any]) -> Iterator[str]:
    """The material, the contact and the load, which grows in proportion to t."""
    elasticity, (_, grip, contact) = case["material"]["elasticity"], case["boundary"]
    k = 1 / case["time"]["steps"]
    yield f"*MATERIAL,NAME=both\n*ELASTIC\n{elasticity['young']:f},{elasticity['poisson']:f}"
    yield "*SOLID SECTION,ELSET=everything,MATERIAL=both"
    yield "*SURFACE INTERACTION,NAME=coulomb\n*SURFACE BEHAVIOR,PRESSURE-OVERCLOSURE=LINEAR"
    yield f"{NORMAL_STIFFNESS:f}\n*FRICTION\n{contact['friction']['coefficient']:f},{STICK_STIFFNESS:f}"
    yield "*CONTACT PAIR,INTERACTION=coulomb,TYPE=MORTAR\nblockbottom,basetop"
    yield f"*BOUNDARY\nbasebottom,1,3\n*STEP\n*STATIC\n{k:f},1.,{k / 2000:f},{k:f}\n*BOUNDARY"
    for axis, value in enumerate(grip["displacement"], 1):
        yield f"blocktop,{axis},{axis},{float(str(value).removesuffix('*t')):f}"
    yield "*NODE PRINT,NSET=blocktop,TOTALS=ONLY\nRF\n*END STEP\n"


if __name__ == "__main__":
    keys = tomllib.loads(Path(sys.argv[1]).read_text())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "blocks.inp").write_text("\n".join([*mesh_lines(keys["body"]), *step_lines(keys)]))
        log = subprocess.run(["ccx", "blocks"], cwd=folder, capture_output=True, text=True, check=True).stdout
        if "ERROR" in log:
            sys.exit(log)
        print(json.dumps([float(word) for word in Path(folder, "blocks.dat").read_text().split()[-3:]]))
