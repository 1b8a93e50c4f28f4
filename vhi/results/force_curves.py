"""Force against displacement: each force that drives the body, with the motion that goes with it."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.results.contact_table import parts, vectors
from vhi.results.setting import Setting, Side
from vhi.storage.tables import Table

if TYPE_CHECKING:
    from vhi.results.result import Result

_ROUND_OFF = 1e-9  # of the largest force


@plain_data
class ForceCurve:
    """Both at each of the `times`."""

    times: np.ndarray
    displacement: np.ndarray
    force: np.ndarray
    displacement_label: str
    force_label: str


def force_curves(result: "Result") -> list[ForceCurve]:
    """Those of moving supports, obstacles and loads; without any, that of the contact force."""
    history, setting = result.history, Setting.of(result)
    times, contact = history.get("time", np.zeros(0)), parts(result.contact)
    curves: list[ForceCurve] = []
    for number, side in enumerate([*setting.boundaries, *setting.supports]):
        force = _force(history, f"{side.name}_force_")
        if force is None:
            continue
        curves += _of_motion(side, times, force)
        if side.obstacle and number in contact:
            curves += _of_obstacle(side, times, force, contact[number])
        if side.loaded and number not in contact:
            free = [axis for axis in _acting(force) if axis not in side.displacement]
            curves += _of_point(result, side.name, force, free)
    if not curves and (force := _force(history, "contact_force_")) is not None:
        curves += _of_point(result, "contact", force, _acting(force))
    return curves


def _force(history: Table, prefix: str) -> np.ndarray | None:
    return vectors(history, prefix) if f"{prefix}x" in history else None


def _acting(force: np.ndarray) -> list[int]:
    sizes = np.abs(np.nan_to_num(force)).max(axis=0, initial=0)
    return np.flatnonzero(sizes > _ROUND_OFF * sizes.max()).tolist()


def _in_time(value: object, times: np.ndarray) -> np.ndarray | None:
    """A number, or a formula in t alone, at these times; None for any other value."""
    from vhi.core.values import Formula

    if isinstance(value, Formula) and value.variables <= {"t"}:
        return value.evaluate(np.zeros((len(times), 3)), times)
    return np.full(len(times), float(value)) if isinstance(value, int | float) else None


def _of_motion(side: Side, times: np.ndarray, force: np.ndarray) -> Iterator[ForceCurve]:
    """For each component of a displacement condition that changes with time alone."""
    for axis, value in side.displacement.items():
        if (motion := _in_time(value, times)) is not None and np.ptp(motion) > 0:
            name = "xyz"[axis]
            yield ForceCurve(
                times, motion, force[:, axis], f"{side.name} displacement {name}", f"{side.name} force {name}"
            )


def _of_obstacle(side: Side, times: np.ndarray, force: np.ndarray, part: Table) -> Iterator[ForceCurve]:
    """For an obstacle that presses in, through its gap, and for one that slides."""
    from vhi.core.values import Formula

    normal = part["area"] @ vectors(part, "normal_") / part["area"].sum()
    # All round a shaft, the obstacle has no one direction.
    if isinstance(side.gap, Formula) and "t" in side.gap.variables and np.linalg.norm(normal) > 0.3:
        points = np.pad(vectors(part), ((0, 0), (0, 3 - len(normal))))
        depth = np.array([-side.gap.evaluate(points, time).min() for time in times])
        pressing = -force @ normal / np.linalg.norm(normal)
        yield ForceCurve(times, depth, pressing, "indentation", f"{side.name} normal force")
    for axis, value in enumerate(side.velocity if isinstance(side.velocity, list) else ()):
        # In the middle of each step, which is exact for a speed that is linear between the time levels.
        speed = _in_time(value, (times[1:] + times[:-1]) / 2)
        if speed is not None and speed.any():
            travel, name = np.r_[0, np.cumsum(speed * np.diff(times))], "xyz"[axis]
            yield ForceCurve(
                times, travel, force[:, axis], f"obstacle's travel {name}", f"{side.name} force {name}"
            )


def _of_point(result: "Result", owner: str, force: np.ndarray, axes: list[int]) -> Iterator[ForceCurve]:
    """Against the probe that moves most along each axis or, without probes, the node that does."""
    history, times = result.history, result.history["time"]
    for axis in axes:
        name = "xyz"[axis]
        probes = [column for key, column in history.items() if re.fullmatch(rf"probe\d+_{name}", key)]
        if probes:
            best = int(np.abs(np.nan_to_num(probes)).max(axis=1).argmax())
            label = f"displacement {name} of probe {best}"
            yield ForceCurve(times, probes[best], force[:, axis], label, f"{owner} force {name}")
        elif len(stored := result.times) > 1:
            rows = np.searchsorted(times, stored).clip(max=len(times) - 1)
            peak = int(np.abs(np.nan_to_num(force[rows, axis])).argmax())
            node = int(np.abs(result.array("displacement", peak or -1)[:, axis]).argmax())
            motion = np.array(
                [result.array("displacement", frame)[node, axis] for frame in range(len(stored))]
            )
            label = f"displacement {name} at ({', '.join(f'{x:.3g}' for x in result.points[node])})"
            yield ForceCurve(stored, motion, force[rows, axis], label, f"{owner} force {name}")
