"""The figures of the contact table: a panel for each part, or in 3D several."""

import numpy as np

from vhi.results.contact_table import has_friction, parts, vectors
from vhi.results.figures.canvas import Area, grid_shape, legend_below
from vhi.results.figures.contact_lines import draw_column, draw_tractions
from vhi.results.figures.contact_maps import draw_map
from vhi.results.figures.marks import Panel, facing_axis, name_part
from vhi.results.grid import Grid
from vhi.results.look import Look
from vhi.results.setting import Setting
from vhi.storage.tables import Table


def _maps(table: Table, look: Look) -> list[str]:
    """What each part shows in 3D."""
    if look.what != "contact":
        return ["pressure" if look.what == "overview" else look.what]
    return ["pressure", *(["friction"] if has_friction(table) else []), "status"]


def contact_grid(table: Table, look: Look) -> tuple[int, int]:
    """The rows and columns of the panels of `draw_contact`."""
    count = len(parts(table))
    if "z" not in table or look.what != "contact":
        return grid_shape(count)
    maps = len(_maps(table, look))
    return (maps, 1) if count == 1 and look.zoom is None and _is_wide(table) else (count, maps)


def _is_wide(part: Table) -> bool:
    """Whether its maps would be small side by side."""
    if (facing := facing_axis(part)) is None:
        return False
    width, height = np.delete(np.ptp(vectors(part), axis=0), facing)
    return bool(height < 0.55 * width)


def draw_contact(area: Area, table: Table, look: Look, setting: Setting, grid: Grid | None) -> None:
    """The tractions for "contact" and "overview", and else the quantity that the look names."""
    shape, entries, maps = contact_grid(table, look), parts(table), _maps(table, look)
    for number, (entry, part) in enumerate(entries.items()):
        ranges = _ranges(part, look)
        if "z" in table:
            places = {what: (*shape, number * len(maps) + column) for column, what in enumerate(maps)}
            drawn = [
                draw_map(Panel(area, place, part, look, grid, ranges), what) for what, place in places.items()
            ]
        else:
            draw = draw_tractions if look.what in ("contact", "overview") else draw_column
            drawn = [draw(Panel(area, (*shape, number), part, look, grid, ranges))]
        for axes in drawn:
            name_part(axes, entry, len(entries), setting)
    legend_below(area)


def _ranges(part: Table, look: Look) -> dict[str, np.ndarray]:
    """The coordinates that a zoom's box limits. In 3D it is of the map, or of the overview's slice."""
    if look.box is None or ("z" in part and look.what == "overview"):
        return {}
    hidden = facing_axis(part) if "z" in part else 2
    return dict(zip([name for axis, name in enumerate("xyz") if axis != hidden], look.box, strict=False))
