"""Made-up runs on a box, and what a `Result` gives back of them."""

from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np

from vhi.results.result import Result
from vhi.storage.checkpoint import Checkpoint
from vhi.storage.fields import Frame
from vhi.storage.folder import CHECKPOINT, ResultFolder

TITLE = r"<b>$\oops$ & co"


@cache
def box(dim, n):
    """The box [0, 2] x [0, 1]^(dim - 1), with n cubes a side cut into simplices."""
    index = np.indices((n + 1,) * dim).reshape(dim, -1).T
    strides = (n + 1) ** np.arange(dim)[::-1]
    corners = index[(index < n).all(axis=1)] @ strides
    cells = [corners[:, None] + np.cumsum([0, *order]) for order in permutations(strides)]
    return index / n * [2, 1, 1][:dim], np.concatenate(cells)


def frame(step, dim=2, n=4, size=1e-3):
    points, cells = box(dim, n)
    time, centres = step / 3, points[cells].mean(axis=1)
    moved = -size * time * points[:, :1] ** 2 * np.eye(dim)[-1]
    nodal = {"displacement": moved, "damage": 1 - points[:, 0] * time / (2 + 2 * time)}
    stress = time * centres[:, 0, None, None] * np.arange(1, 10).reshape(3, 3)
    return Frame(
        step, time, points, cells, nodal, {"stress": stress, "von_mises": time * centres.sum(axis=1)}
    )


def row(step):
    time = step / 3
    return {"step": step, "time": time, "elastic_energy": time**2, "load_y": -time, "contact_force_y": time}


def contact(dim=2, n=4):
    """The bottom side: it sticks on the left, slips in the middle and is open on the right."""
    points = box(dim, n)[0]
    points = points[points[:, -1] == 0]
    x = points[:, 0]
    pressure = np.sqrt(np.maximum(1 - (x / 1.6) ** 2, 0))
    table = dict(zip("xyz", points.T, strict=False))
    table |= {"area": np.full_like(x, 2 / n), "penetration": 0.01 * (1.6 - x), "pressure": pressure}
    for axis, name in enumerate("xyz"[:dim]):
        table[f"friction_{name}"] = -np.minimum(0.3 * pressure, 0.3 * x) * (axis == 0)
        table[f"normal_{name}"] = np.full_like(x, -1.0 * (axis == dim - 1))
    status = np.select([x < 0.85, x < 1.6], ["stick", "slip"], "open")
    return table | {
        "slip": np.maximum(x - 0.85, 0),
        "boundary": 0 * x.astype(int),
        "status": status,
        "at_limit": x < 0.1,
    }


def summary():
    final = {"strain_norm": 0.5, "stress_norm": 2.0, "probes": [[-0.00049681, 0.25]], "nodes_at_limit": 90}
    return {
        "format": 1,
        "status": "completed",
        "title": TITLE,
        "dofs": 1122,
        "steps": 2,
        "time": 1.0,
        "final": final,
    }


def add_steps(folder, steps, dim=2):
    for step in steps:
        now = frame(step, dim)
        folder.add_row(row(step))
        folder.fields.add(
            step, now.time, box(dim, 4) if folder.fields.prepare() else None, now.nodal, now.cellwise
        )
        if step % 2 == 0:
            folder.secure()
            Checkpoint(step, {}, now.nodal).write(folder.path / CHECKPOINT)


def write_run(path, steps, dim=2, finish=True, case="", overwrite=False):
    folder = ResultFolder(Path(path), "run", overwrite=overwrite)
    folder.start(case, None)
    add_steps(folder, range(steps), dim)
    if finish:
        folder.finish(summary(), contact(dim))
    folder.close()


def in_memory(dim=2, n=4, **options):
    history = {name: np.array([row(step)[name] for step in range(4)]) for name in row(0)}
    return Result(summary(), history, contact(dim, n), frame(3, dim, n, **options))


def resume(path, steps):
    folder = ResultFolder(path, "run", resume=True)
    checkpoint = folder.read_checkpoint()
    folder.start("", checkpoint)
    add_steps(folder, range(checkpoint.step + 1 if checkpoint else 0, steps))
    folder.finish({"status": "completed"}, None)
    folder.close()
