"""What a peer reads from one of the two case files, and how it answers."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np


class Job:
    """The case named on the command line: `layer.toml` if it has no friction, else `stick-slip.toml`."""

    def __init__(self) -> None:
        case = tomllib.loads(Path(sys.argv.pop(1)).read_text())
        (self.width, self.height), self.cells = case["mesh"]["size"], case["mesh"]["cells"]
        self.steps, self.probe = case["time"]["steps"], case["output"]["probes"][0]
        self.k = case["time"]["end"] / self.steps

        elasticity, viscosity = case["material"]["elasticity"], case["material"]["viscosity"]
        young, poisson = elasticity["young"], elasticity["poisson"]
        squeeze = 1 - (2 if elasticity["plane"] == "strain" else 1) * poisson
        self.elasticity = np.array([poisson / squeeze, 0.5]) * young / (1 + poisson)  # lambda and mu
        if "factor" in viscosity:
            self.viscosity = viscosity["factor"] * self.elasticity
        else:
            self.viscosity = np.array([viscosity["lambda"], viscosity["mu"]], float)

        contact = case["boundary"][2]
        self.friction = contact.get("friction")
        if not self.friction:
            self.limit = contact["normal"]["limit"]
            r, p = np.array(contact["normal"]["points"], float).T
            # The pressure is the sum of slope (r - start)+ over these pairs.
            self.ramps = np.c_[r[:-1], np.diff(np.diff(p) / np.diff(r), prepend=0)].tolist()

    def traction(self, step: int) -> list[float]:
        return [100 * float(np.sin(2 * np.pi * step * self.k)), 0.0] if self.friction else [0.0, -250.0]

    def on_bottom(self, x: np.ndarray) -> np.ndarray:
        return np.isclose(x[1], 0)

    def on_loaded(self, x: np.ndarray) -> np.ndarray:
        return np.isclose(x[0], 0) if self.friction else np.isclose(x[1], self.height)

    def on_clamp(self, x: np.ndarray) -> np.ndarray:
        right = np.isclose(x[0], self.width)
        return right if self.friction else (right | np.isclose(x[0], 0)) & (x[1] >= 0.5 - 1e-12)

    def triangulation(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes, triangles and boundary edges of DOLFINx's rectangle."""
        nx, ny = self.cells
        axes = np.meshgrid(np.linspace(0, self.width, nx + 1), np.linspace(0, self.height, ny + 1))
        number = np.arange((nx + 1) * (ny + 1), dtype=np.int32).reshape(ny + 1, nx + 1)
        sw, se, nw, ne = number[:-1, :-1], number[:-1, 1:], number[1:, :-1], number[1:, 1:]
        triangles = np.stack([sw, se, ne, sw, ne, nw], axis=-1).reshape(-1, 3)
        ring = np.r_[number[0, :-1], number[:-1, -1], number[-1, :0:-1], number[::-1, 0]]
        return np.stack(axes, axis=-1).reshape(-1, 2), triangles, np.c_[ring[:-1], ring[1:]]

    def answer(self, nodes: np.ndarray, displacement: np.ndarray) -> None:
        nearest = np.linalg.norm(nodes[:, :2] - self.probe, axis=1).argmin()
        print(json.dumps(displacement[nearest].tolist()))
