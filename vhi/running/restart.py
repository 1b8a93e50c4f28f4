"""Checkpoints of a run, and which changes of the case a resumed run may make."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vhi.case.case import Case, changed_keys
from vhi.case.description import DESCRIBED, without_digests
from vhi.case.entry_names import free_names
from vhi.core.errors import InputError
from vhi.core.spread import read_rows
from vhi.core.values import Json
from vhi.fem.discretisation import Discretisation
from vhi.fem.saved import Saved
from vhi.mesh.domain import Domain
from vhi.mesh.packing import packed
from vhi.mesh.saved import fingerprint, fingerprint_of_format_1
from vhi.mesh.sources import Box, MeshSource
from vhi.problem.time import Time
from vhi.running.march import March
from vhi.stepping.clock import time_levels
from vhi.storage.checkpoint import FORMAT, Checkpoint
from vhi.storage.together import whole

CHANGEABLE_ON_RESUME: tuple[str, ...] = (
    "title",
    "solver",
    "output.fields",
    "output.checkpoint_every",
    "time.end",
    "time.steps",
    "time.times",
)


def step_checkpoint(march: March, info: dict[str, Json], with_mesh: bool) -> Checkpoint:
    """Its arrays are in canonical order, so any number of ranks can read it."""
    saved = march.save()
    domain, discretisation, time = march.domain, march.discrete.discretisation, march.problem.time
    arrays = mesh_checkpoint(domain, info).arrays if with_mesh else {}
    for place, rows_by_name, spread in (
        ("nodal", saved.nodal, discretisation.spread_nodal),
        ("quadrature", saved.quadrature, discretisation.spread_quadrature),
        ("cell", saved.cellwise, domain.spread_cellwise),
    ):
        arrays |= {f"{place}/{name}": spread(rows) for name, rows in rows_by_name.items()}
    levels = {"end": time.end, "steps": time.steps, "times": time.times and list(time.times)}
    return Checkpoint(march.level.row["step"], info | {"time": levels, "march": saved.numbers}, arrays)


def mesh_checkpoint(domain: Domain, info: dict[str, Json]) -> Checkpoint:
    """Of a refined mesh, before its first step."""
    return Checkpoint(-1, info, {f"mesh/{name}": rows for name, rows in packed(domain).items()})


def section(checkpoint: Checkpoint, name: str) -> dict[str, np.ndarray]:
    """The arrays that were read under `name`/, by the rest of their keys."""
    prefix = f"{name}/"
    return {
        key.removeprefix(prefix): whole(array)
        for key, array in checkpoint.arrays.items()
        if key.startswith(prefix)
    }


def scatter(checkpoint: Checkpoint, discretisation: Discretisation) -> Saved:
    """Each rank's part of the saved state."""

    def part(name: str, read: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
        return {key: read(stored) for key, stored in section(checkpoint, name).items()}

    cellwise = part("cell", partial(read_rows, discretisation.comm, ids=discretisation.domain.cell_ids))
    # Format 1 had one quadrature point a cell, and one section for both.
    quadrature = cellwise if checkpoint.format == 1 else part("quadrature", discretisation.read_quadrature)
    nodal = part("nodal", discretisation.read_nodal)
    return Saved(checkpoint.info["march"], nodal, cellwise, quadrature, checkpoint.format)


def shortfall(checkpoint: Checkpoint) -> str | None:
    """`Logbook.shortfall`, which format 1 kept only among the other warnings."""
    if checkpoint.format > 1:
        return checkpoint.info["shortfall"]
    return next((text for text in checkpoint.info["warnings"] if text.startswith("adapt.max_dofs")), None)


def mesh_mark(source: MeshSource, domain: Domain, checkpoint_format: int = FORMAT) -> str:
    """Tells whether a mesh file still gives the same mesh and groups. The keys of a box tell that alone."""
    if isinstance(source, Box):
        return ""
    return fingerprint_of_format_1(domain) if checkpoint_format == 1 else fingerprint(domain)


def require_same_case(before: Case, after: Case, mesh_is_known: bool) -> None:
    """A mesh file whose fingerprint is known may have moved."""
    free = CHANGEABLE_ON_RESUME
    if mesh_is_known:
        free += ("mesh.file", *(f"body[{i}].file" for i in range(len(after.get("body", ())))))
    if not after.normalised().get("damage", {}).get("stop_at_floor"):
        free += ("damage.stop_at_floor",)
    free += free_names(before.normalised(), after.normalised())
    compared, stored = after, before.to_toml()
    if DESCRIBED in stored and stored == without_digests(stored):  # by vhi 0.1.0, which kept no digests
        compared = Case.from_toml(without_digests(after.to_toml()))
    if keys := [key for key in changed_keys(before, compared) if not key.startswith(free)]:
        raise InputError(
            *(f"{after.source}: {_altered(key, 'differs from the run being resumed')}" for key in keys)
        )


def require_same_past(checkpoint: Checkpoint, time: Time, mesh: str) -> None:
    """The first mesh must be the same, and the time levels must begin with those that the run has passed."""
    if checkpoint.info["mesh"] != mesh:
        raise InputError(_altered("mesh.file", "gives another mesh than the run being resumed had"))
    if checkpoint.step >= 0:
        _require_same_levels(checkpoint.info["time"], time, checkpoint.info["march"]["times"])


def _require_same_levels(before: dict[str, Json], time: Time, done: list[float]) -> None:
    if time.end < done[-1] * (1 - 1e-12):
        raise InputError(_altered("time.end", f"lies before t = {done[-1]:g}, which the run has reached"))
    if time.tolerance:
        return
    old, new = time_levels(Time(**before)), time_levels(time)
    old, new = (levels[levels <= done[-1] * (1 + 1e-12)] for levels in (old, new))
    if len(old) != len(new) or not np.allclose(old, new, rtol=1e-12, atol=0):
        if time.times is not None:
            raise InputError(_altered("time.times", "changes the time levels that the run has passed"))
        steps = time.end * before["steps"] / before["end"]
        key = "time.steps" if time.end == before["end"] else "time.end"
        hint = f"time.end = {time.end:g} keeps the same step only with time.steps = {steps:g}"
        raise InputError(_altered(key, f"changes the steps that the run has taken ({hint})"))


def _altered(key: str, how: str) -> str:
    return f"{key}: {how}, which would alter its past. Restore it, or start again with --overwrite"
