"""The only code that calls Gmsh. It runs as a program of its own, in a folder that holds its job.

Gmsh keeps global state, installs signal handlers, prints, and can crash or exit on a bad file. None of that
may reach the caller. This file imports nothing of vhi, so it starts quickly and never starts MPI.
"""

import json
import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from threading import Thread
from typing import Any

import numpy as np

type Reply = dict[str, object]  # sent back as JSON

gmsh: Any = None  # the module, once `answer` has loaded it

# The first word of Gmsh's name for an element type, where it is not vhi's name for the shape.
SHAPE_NAMES = {"trihedron": "pyramid", "quadrangle": "quadrilateral"}
NODES_PER_CUBED_SIZE = {2: 1.15, 3: 0.75}


class TooManyNodes(Exception):
    """Holds the estimated number of nodes and the dimension."""


def read_msh(version: int) -> Reply:
    """Export the mesh in "input.msh"."""
    # MSH 2 gives each element its own group, but Gmsh keeps groups per entity and so would merge those
    # that share one. With the two tags switched, each entity is one group.
    gmsh.option.setNumber("Mesh.SwitchElementTags", version == 2)
    gmsh.open("input.msh")
    return export(gmsh.model.getEntities(), entity_is_group=version == 2)


def read_other(name: str, entity_is_group: bool) -> Reply:
    """Export the mesh in a file that Gmsh knows by its suffix, with the labels of its nodes."""
    gmsh.open(name)
    node_tags = np.unique(gmsh.model.mesh.getNodes()[0]).tolist()
    return export(gmsh.model.getEntities(), entity_is_group) | {"node_tags": node_tags}


def mesh_geo(h: float | None, most_nodes: dict[str, float], edits_mesh: bool) -> Reply:
    """Mesh "input.geo" and export it. `most_nodes` is what fits in memory, by dimension."""
    gmsh.open("input.geo")
    dim = gmsh.model.getDimension()
    for threads in ("General.NumThreads", *(f"Mesh.MaxNumThreads{d}D" for d in (1, 2, 3))):
        gmsh.option.setNumber(threads, 1)  # or the mesh differs from run to run
    meshed_itself = dim >= 2 and len(gmsh.model.mesh.getElementTypes(dim)) > 0
    h_ignored = False
    if dim >= 2 and (h is not None or not meshed_itself):
        # A plugin leaves discrete curves or surfaces among the drawn ones, and would not run again.
        if meshed_itself and not all(map(is_discrete, gmsh.model.getEntities(1))) and discrete_sides(dim):
            return {"edited": True}
        merged = merged_surfaces()
        gmsh.option.setNumber("Mesh.ElementOrder", 1)
        choose_sizes(dim, h and h / gmsh.option.getNumber("Mesh.ScalingFactor"), most_nodes[str(dim)])
        generate(dim)
        h_ignored = h is not None and bool(merged) and merged == merged_surfaces()
        if meshed_itself and edits_mesh and not h_ignored:
            return {"edited": True}
    entities = gmsh.model.getEntities()
    ungrouped = [e for e in entities if e[0] == dim and not len(gmsh.model.getPhysicalGroupsForEntity(*e))]
    if gmsh.option.getNumber("Mesh.SaveAll") or not gmsh.model.getPhysicalGroups(dim):
        ungrouped = []
    return export([e for e in entities if e not in ungrouped]) | {
        "left_out": [entity for entity in ungrouped if len(gmsh.model.mesh.getElementTypes(*entity))],
        "h_ignored": h_ignored,
        "names": [(*entity, decoded(gmsh.model.getEntityName, *entity)) for entity in entities],
    }


def is_discrete(entity: tuple[int, int]) -> bool:
    """Whether an entity has no geometry but its mesh."""
    return "Discrete" in gmsh.model.getType(*entity)


def discrete_sides(dim: int) -> bool:
    """Whether there are discrete entities of lower dimension around cells that Gmsh would make anew."""
    cells_are_drawn = not any(map(is_discrete, gmsh.model.getEntities(dim)))
    return cells_are_drawn and any(map(is_discrete, gmsh.model.getEntities()))


def merged_surfaces() -> list[int]:
    """The number of elements of each discrete surface or volume that has any."""
    merged = [entity for entity in gmsh.model.getEntities() if entity[0] >= 2 and is_discrete(entity)]
    counts = [sum(map(len, gmsh.model.mesh.getElements(*entity)[1])) for entity in merged]
    return [count for count in counts if count]


def choose_sizes(dim: int, h: float | None, most_nodes: float) -> None:
    """Scale all the sizes that the file sets by one factor, so that the largest is `h`."""
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    diameter = float(np.linalg.norm(high - low))
    names = ("MeshSizeFactor", "MeshSizeMin", "MeshSizeMax", "FlexibleTransfinite")
    stated = {name: gmsh.option.getNumber(f"Mesh.{name}") for name in names}
    factor = stated["MeshSizeFactor"]

    def set_options(**changes: float) -> None:
        for name, value in (stated | changes).items():
            gmsh.option.setNumber(f"Mesh.{name}", value)

    least = 1e-5 * diameter / factor  # keeps the trial mesh of the curves small
    floored = {name: max(stated[name], least) for name in ("MeshSizeMin", "MeshSizeMax")}
    set_options(**floored)
    generate(1)
    largest = sizes(1).max(initial=0) or diameter / 10
    if largest < 2 * least * factor:  # the trial did not see the file's sizes, so scale the floor instead
        stated |= floored

    def scale_to(size: float) -> None:
        set_options(
            MeshSizeFactor=factor * size / largest, MeshSizeMax=largest / factor, FlexibleTransfinite=1
        )

    size = h or largest
    if dim * np.log(diameter / size) > np.log(most_nodes):
        set_options(MeshSizeFactor=1, MeshSizeMin=diameter / 50, MeshSizeMax=diameter / 20)
        generate(dim)
        nodes = NODES_PER_CUBED_SIZE[dim] * sizes(dim).sum() / max(size, 1e-30 * diameter) ** dim
        if nodes > most_nodes:
            raise TooManyNodes(nodes, dim)
    if not h:
        set_options()
        return
    # A graded mesh has more nodes than its volume tells, so extrapolate from coarser ones as well.
    previous = np.inf
    for level in range(int(np.log(4 * largest / h) / np.log(4)), 0, -1):
        scale_to(h * 4**level)
        generate(dim)
        count = gmsh.option.getNumber("Mesh.NbNodes")
        if count > previous * 4**dim / 2 and count * 4 ** (level * dim) > most_nodes:
            raise TooManyNodes(count * 4 ** (level * dim), dim)
        previous = count
    scale_to(h)


def generate(dim: int) -> None:
    """Mesh anew, up to this dimension."""
    # Discrete entities have no geometry but their mesh, so it must stay.
    if any(map(is_discrete, gmsh.model.getEntities())):
        gmsh.model.mesh.generate(1)  # or the curves keep the sizes of the last trial
    else:
        gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(dim)


def sizes(dim: int) -> np.ndarray:
    """The length, area or volume of each element."""
    elements = np.concatenate([np.empty(0, np.uint64), *gmsh.model.mesh.getElements(dim)[1]])
    return np.abs(gmsh.model.mesh.getElementQualities(elements, "volume"))


def export(entities: list[tuple[int, int]], entity_is_group: bool = False) -> Reply:
    """Save the nodes and the elements, and describe each block of elements."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    tags, first = np.unique(tags, return_index=True)
    points = coordinates.reshape(-1, 3)[first] * gmsh.option.getNumber("Mesh.ScalingFactor")
    arrays = []
    pieces = []
    for dim, entity in entities:
        # A partition of an entity stands for it. An interface between partitions is no part of the model.
        parent_dim, parent = gmsh.model.getParent(dim, entity)
        if parent_dim > dim:
            continue
        whole = parent if parent_dim == dim else entity
        numbers = [whole] if entity_is_group else gmsh.model.getPhysicalGroupsForEntity(dim, entity)
        groups = [(abs(int(n)), decoded(gmsh.model.getPhysicalName, dim, abs(int(n)))) for n in numbers if n]
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dim, entity), strict=True):
            name, _, _, count, *_ = gmsh.model.mesh.getElementProperties(kind)
            shape = name.split()[0].lower()
            arrays.append(np.searchsorted(tags, nodes).reshape(-1, count))
            pieces.append((SHAPE_NAMES.get(shape, shape), groups, (whole, gmsh.model.getType(dim, whole))))
    np.savez("output.npz", points, *arrays)
    return {"pieces": pieces}


def decoded(name_of: Callable[[int, int], str], dim: int, number: int) -> str:
    """The name of a group or an entity, read as Windows-1252 if it is not UTF-8."""
    try:
        return name_of(dim, number)
    except UnicodeDecodeError as error:
        return error.object.decode("cp1252", errors="replace")


def project(patches: list[tuple[int, int]]) -> Reply:
    """Save the points of each patch that are nearest to the given ones."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)  # the run answers these, with a checkpoint
    gmsh.open("input.geo")
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    with np.load("input.npz") as given:
        nearest = [
            scale * gmsh.model.getClosestPoint(*patch, points.ravel() / scale)[0].reshape(-1, 3)
            for patch, points in zip(patches, given.values(), strict=True)
        ]
    np.savez("output.npz", *nearest)
    return {}


def normals(patches: list[tuple[int, int]]) -> Reply:
    """Save, for each given point, the nearest point of its patch and a unit normal there, or zero."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)  # the run answers these, with a checkpoint
    gmsh.open("input.geo")
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    found = []
    with np.load("input.npz") as given:
        for patch, points in zip(patches, given.values(), strict=True):
            at = parameters_of(patch, points / scale)
            found.append(np.stack([scale * values_at(patch, at), normals_at(patch, at)], axis=1))
    np.savez("output.npz", *found)
    return {}


def values_at(patch: tuple[int, int], at: np.ndarray) -> np.ndarray:
    """(n, 3): the points of a patch at parameters of shape (n, its dimension)."""
    return gmsh.model.getValue(*patch, at.ravel()).reshape(-1, 3)


def parameters_of(patch: tuple[int, int], points: np.ndarray) -> np.ndarray:
    """The parameters of the nearest points. Gmsh stops at about 8 digits, so Gauss-Newton steps follow."""
    at = gmsh.model.getParametrization(*patch, points.ravel()).reshape(-1, patch[0])
    low, high = gmsh.model.getParametrizationBounds(*patch)
    for _ in range(3):
        miss = points - values_at(patch, at)
        tangents = gmsh.model.getDerivative(*patch, at.ravel()).reshape(-1, patch[0], 3)
        step = (miss[:, None] @ np.linalg.pinv(np.nan_to_num(tangents), 1e-7))[:, 0]
        trial = np.clip(at + step, low, high)
        closer = np.linalg.norm(points - values_at(patch, trial), axis=1) < np.linalg.norm(miss, axis=1)
        at[closer] = trial[closer]
    return at


def tangents_at(patch: tuple[int, int], at: np.ndarray) -> np.ndarray:
    """(n, dimension, 3): the derivatives by each parameter, times that parameter's range.

    Gmsh's own kernel takes differences of low order. Differences of order 6 replace them where two step
    sizes agree, which they do not across a knot of a spline.
    """
    low, high = gmsh.model.getParametrizationBounds(*patch)
    tangents = gmsh.model.getDerivative(*patch, at.ravel()).reshape(-1, patch[0], 3) * (high - low)[:, None]
    for axis, along in enumerate(np.diag(high - low)):
        place = (at - low)[:, axis] / along[axis]
        estimates = []
        for step in (4e-3, 2e-3):  # balances truncation against rounding on a full circle
            offsets = np.arange(7) + np.clip(-3, -place / step, (1 - place) / step - 6)[:, None]
            weights = np.linalg.inv(offsets[:, :, None] ** np.arange(7))[:, 1] / step
            values = values_at(patch, at[:, None] + step * offsets[:, :, None] * along).reshape(-1, 7, 3)
            estimates.append(np.einsum("nk,nkx->nx", weights, values - values[:, 3:4]))
        size = np.linalg.norm(estimates[1], axis=1)
        agree = np.linalg.norm(estimates[0] - estimates[1], axis=1) < 1e-8 * size
        better = agree & (np.linalg.norm(estimates[1] - tangents[:, axis], axis=1) > 1e-11 * size)
        tangents[better, axis] = estimates[1][better]
    return np.nan_to_num(tangents)


def normals_at(patch: tuple[int, int], at: np.ndarray) -> np.ndarray:
    """(n, 3): unit normals of either sign, and zero where there is none. A curve lies in a plane z = c."""
    tangents = tangents_at(patch, at)
    found = np.cross(tangents[:, 0], [0, 0, 1] if patch[0] == 1 else tangents[:, 1])
    if patch[0] == 2:
        lengths = np.linalg.norm(tangents, axis=2)
        for pole in np.flatnonzero(np.linalg.norm(found, axis=1) <= 1e-6 * lengths.max(axis=1) ** 2):
            found[pole] = normal_at_pole(patch, at[pole], int(lengths[pole].argmin()))
    return found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300)


def normal_at_pole(patch: tuple[int, int], at: np.ndarray, idle: int) -> np.ndarray:
    """Where the parameter `idle` moves nothing: the normal that all meridians share. A cone has none."""
    low, high = gmsh.model.getParametrizationBounds(*patch)
    around = np.tile(at, (5, 1))
    around[:, idle] = np.linspace(low[idle], high[idle], 5)
    _, spread, axes = np.linalg.svd(tangents_at(patch, around)[:, 1 - idle])
    moves = np.ptp(values_at(patch, around), axis=0).max() > 1e-5 * spread[0]
    return np.zeros(3) if moves or spread[2] >= 1e-6 * spread[1] else axes[2]


def answer(task: str, arguments: dict[str, object]) -> Reply:
    """Load Gmsh and run a task. A failure is a reply too."""
    global gmsh
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
    except (ImportError, OSError, AttributeError) as error:
        return {"unavailable": str(error)}
    tasks: dict[str, Callable[..., Reply]] = {
        "read_msh": read_msh,
        "read_other": read_other,
        "mesh_geo": mesh_geo,
        "project": project,
        "normals": normals,
    }
    gmsh.logger.start()
    try:
        return tasks[task](**arguments)
    except TooManyNodes as error:
        return {"too_many": error.args}
    except Exception as error:  # Gmsh raises nothing more specific
        errors = [line.removeprefix("Error: ") for line in gmsh.logger.get() if line.startswith("Error")]
        return {"error": errors[0] if errors else str(error)}


def end_with(parent: int) -> None:
    """Do not go on meshing for a run that was killed."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


if __name__ == "__main__":
    Thread(target=end_with, args=[os.getppid()], daemon=True).start()
    Path("output.json").write_text(json.dumps(answer(*json.loads(Path("input.json").read_text()))))
