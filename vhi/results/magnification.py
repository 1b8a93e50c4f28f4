"""The factor by which a figure multiplies the displacement."""

from collections.abc import Sequence

import numpy as np

from vhi.core.plain_data import plain_data
from vhi.results.grid import Grid, blocks
from vhi.results.patches import Patch
from vhi.results.simplices import volumes

# Shares of the size of what is shown.
_SHOWS = 0.02  # a displacement that needs no magnification
_WANTED = 0.1
_UNSEEN = 0.003  # about the width of a line
_FAR = 0.15  # an obstacle at this distance is hardly in the picture


@plain_data
class Magnification:
    """Of the displacement, and of the gap to the obstacles if they would else not meet the body."""

    displacement: float
    gap: float = 1.0

    def __str__(self) -> str:
        if self.displacement == 1:
            return "true scale"
        lead, _, power = f"{self.displacement:,g}".partition("e")
        factor = rf"${lead} \cdot 10^{{{int(power)}}}$" if power else lead
        return f"displacement{' and gap' * (self.gap != 1)} \N{MULTIPLICATION SIGN} {factor}"


def wanted(largest: float, size: float) -> float:
    """1 if the displacement shows as it is; else a round factor that brings it near a tenth of the size."""
    return _rounded(_WANTED * size / largest) if 1e-100 * size < largest < _SHOWS * size else 1.0


def magnification(
    grid: Grid, moved: np.ndarray, patches: Sequence[Patch], size: float, given: float | None = None
) -> Magnification:
    """The `given` factor, or the largest one up to that `wanted` at which the picture stays true.

    It is true if no cell turns inside out, nothing passes through anything else, and what touches still does.
    """
    scale = wanted(float(np.abs(moved).max()), size) if given is None else given
    obstacles = [patch for patch in patches if patch.side.obstacle]
    while scale > 1:
        in_place = all(patch.misfit(scale) <= _UNSEEN * size for patch in obstacles)
        follows = not in_place and all(_may_follow(patch, scale, size) for patch in obstacles)
        apart = all(patch.misfit(scale) <= _UNSEEN * size for patch in patches if patch.side.paired)
        if given is not None or ((in_place or follows) and apart and not _folds(grid, scale * moved)):
            return Magnification(scale, scale if follows else 1.0)
        scale = max(_rounded(0.9 * scale), 1.0)
    return Magnification(scale)


def _rounded(factor: float) -> float:
    """Down to 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** np.floor(np.log10(factor))
    return float(decade * max(lead for lead in (1, 2, 5) if lead == 1 or lead * decade <= factor))


def _may_follow(patch: Patch, scale: float, size: float) -> bool:
    """Whether the gap can be magnified too. A curved side's gap is its shape, and would bend the obstacle."""
    gaps = np.abs(np.nan_to_num(patch.gap))
    return bool(scale * (gaps.min() if patch.flat else gaps.max()) <= _FAR * size)


def _folds(grid: Grid, moved: np.ndarray) -> bool:
    """Whether a cell that can be seen turns inside out."""
    for _, cells in blocks(grid.cell_rows if grid.dim == 2 else grid.skin.cells):
        vertices = cells[:, : grid.dim + 1]
        before = grid.points[vertices]
        if ((volumes(before) > 0) != (volumes(before + moved[vertices]) > 0)).any():
            return True
    return False
