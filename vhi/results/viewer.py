"""A view of a result that can be turned, through PyVista."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from vhi.core.errors import InputError
from vhi.results.contact_table import quantities
from vhi.results.look import Look, plane_of
from vhi.results.magnification import magnification
from vhi.results.patches import Patch
from vhi.results.setting import Setting
from vhi.results.vtk_data import as_vtk, body_data, contact_data, load_pyvista

if TYPE_CHECKING:
    from pyvista import DataSet, Plotter

    from vhi.results.result import Result

_EDGES_UP_TO = 3000  # facets; more would darken the picture
_BAR = {"vertical": True, "position_x": 0.84, "position_y": 0.2, "height": 0.6, "width": 0.05, "fmt": "%.3g"}


def viewer(result: "Result", look: Look, frame: int, slices: Sequence[str]) -> "Plotter":
    """See `Result.viewer`."""
    pyvista, found = load_pyvista(), result.frame(frame)
    grid, table = found.grid, result.contact_at(frame % len(result.times))
    moved = np.nan_to_num(found.array("displacement"), posinf=0, neginf=0)
    patches = [*Patch.each(table, grid, moved, Setting.of(result))]
    scale = magnification(grid, moved, patches, grid.size, look.scale).displacement
    body = body_data(found)
    what = "pressure" if look.what == "contact" else look.what
    if what in found.arrays:
        source, values = body, found.array(look.field_of(found))
        at = body.point_data if look.field_of(found) in found.nodal else body.cell_data
    elif look.what == "contact" or what in quantities(table):
        source = contact_data(table, found)
        values, at = quantities(table)[what], source.point_data
    else:
        known = ", ".join([*found.arrays, *(["contact", *quantities(table)] if table else [])])
        raise InputError(f"cannot show {what!r} in the viewer. Choose from: {known}.")
    label = Look(what, look.component).label(values.shape[1:])
    at[label] = Look(what, look.component).number(values)

    def deformed(data: "DataSet") -> "DataSet":
        data = data.copy()
        data.points = data.points + scale * np.nan_to_num(as_vtk(data.point_data["displacement"]))
        return data

    surface = deformed(body).extract_surface(algorithm="dataset_surface")
    coloured = [deformed(_slice(source, plane, grid.dim)) for plane in slices]
    whole = source is body and not slices
    plotter = pyvista.Plotter()
    plotter.set_background("white")
    limits = [np.nanmin(at[label]), np.nanmax(at[label])] if look.limits is None else list(look.limits)
    for data in coloured or [surface if whole else deformed(source)]:
        style = {
            "cmap": "viridis",
            "clim": limits,
            "ambient": 0.55,
            "diffuse": 0.45,
            "line_width": 1 + 4 * (not whole),
        }
        plotter.add_mesh(
            data, scalars=label, scalar_bar_args=_BAR | {"title": f"{label}\n", "color": "black"}, **style
        )
    if not whole:
        plotter.add_mesh(surface, color="lightgrey", opacity=0.15)
    elif surface.n_cells <= _EDGES_UP_TO and grid.cells.shape[1] == grid.dim + 1:
        plotter.add_mesh(surface.extract_all_edges(), color="black", opacity=0.15)
    plotter.add_mesh(
        surface.extract_feature_edges(45, non_manifold_edges=False, manifold_edges=False), color="black"
    )
    words = "true scale" if scale == 1 else f"displacement x {scale:g}"
    plotter.add_text(f"t = {found.time:.4g}, {words}", font_size=11, color="black")
    plotter.add_axes(color="black")
    _aim(plotter, look, grid.dim)
    return plotter


def _slice(data: "DataSet", text: str, dim: int) -> "DataSet":
    """Through the undeformed body. VTK finds nothing in the plane of a face, so that is moved a little."""
    plane = plane_of(text)
    low, high = np.reshape(data.bounds, (3, 2))[plane.axis]
    if plane.axis >= dim or not low - 1e-9 * data.length <= plane.position <= high + 1e-9 * data.length:
        raise InputError(
            f"slice: the plane {plane} misses what is shown, which lies between {low:g} and {high:g}."
        )
    normal, margin = np.eye(3)[plane.axis], 1e-6 * (high - low)
    return data.slice(normal=normal, origin=normal * np.clip(plane.position, low + margin, high - margin))


def _aim(plotter: "Plotter", look: Look, dim: int) -> None:
    from vhi.results.figures.space import VIEW, eye_of

    if dim == 2:
        plotter.view_xy()
    else:
        plotter.view_vector(eye_of(*(VIEW if look.view is None else look.view)), viewup=(0, 0, 1))
