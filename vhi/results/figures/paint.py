"""The artist that colours triangles, in a plane or in space, and draws the lines that can be seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, Bbox, IdentityTransform
from mpl_toolkits.mplot3d import Axes3D, proj3d

from vhi.results.figures.canvas import Style
from vhi.results.figures.lines import divided
from vhi.results.figures.raster import Raster
from vhi.results.figures.space import eye_of
from vhi.results.simplices import normals

_PRINT = 400 / 72  # pixels to a point in a vector file
_VEIL_COLOUR, _VEIL_OPACITY = 205, 0.45


@dataclass(frozen=True)
class Surface:
    """Triangles with a value at each point or, unless `nodal`, on each triangle."""

    points: np.ndarray
    triangles: np.ndarray
    values: np.ndarray
    nodal: bool = True


class Paint(Artist):
    """A coloured surface, made into pixels when it is drawn, at the resolution of the file.

    `lines` are broken lines with their styles. `veils` are translucent, and end where their values pass 1.
    """

    zorder = 1

    def __init__(
        self,
        axes: Axes,
        surface: Surface,
        colours: ScalarMappable,
        lines: Sequence[tuple[np.ndarray, Style]] = (),
        veils: Sequence[Surface] = (),
    ) -> None:
        super().__init__()
        self.surface, self.lines, self.veils = surface, lines, veils
        self._axes, self._colours = axes, colours
        self._last: tuple[bytes, np.ndarray, list[Line2D]] | None = (
            None  # a figure is drawn twice to be saved
        )
        self.set_in_layout(False)
        axes.add_artist(self)

    def draw(self, renderer: RendererBase) -> None:
        """As one image, under its lines."""
        vector = renderer.option_scale_image()
        scale = _PRINT if vector else 1.0
        frame = self._axes.bbox
        box = Bbox([np.floor(frame.min), np.ceil(frame.max)])
        matrix = self._projection(box, scale)
        if self._last is None or self._last[0] != matrix.tobytes():
            self._last = matrix.tobytes(), *self._rendered(box, scale, matrix)
        _, image, lines = self._last
        context = renderer.new_gc()
        context.set_clip_rectangle(frame)
        if vector:
            size = Affine2D().scale(image.shape[1] / scale, image.shape[0] / scale)
            renderer.draw_image(context, box.x0, box.y0, image, size)
        else:
            renderer.draw_image(context, box.x0, box.y0, image)
        context.restore()
        for line in lines:
            line.draw(renderer)

    def _eye(self) -> np.ndarray:
        return eye_of(self._axes.elev, self._axes.azim) if isinstance(self._axes, Axes3D) else np.zeros(2)

    def _projection(self, box: Bbox, scale: float) -> np.ndarray:
        """(dim + 1, 3): takes a point, with a 1 after it, to its column, row and depth in pixels."""
        axes, eye = self._axes, self._eye()
        ranges = [axes.get_xlim(), axes.get_ylim(), *([axes.get_zlim()] if isinstance(axes, Axes3D) else [])]
        origin, span = np.array(ranges)[:, 0], np.ptp(ranges, axis=1).max()
        probes = origin + span * np.vstack([np.zeros(len(eye)), np.eye(len(eye))])
        if isinstance(axes, Axes3D):
            probes = np.column_stack(proj3d.proj_transform(*probes.T, axes.get_proj())[:2])
        shown = scale * (axes.transData.transform(probes) - box.min)
        across = (shown[1:] - shown[0]) / span
        linear = np.column_stack([across, eye * np.linalg.norm(across[:, 0])])
        return np.vstack([linear, [*shown[0], 0] - origin @ linear])

    def _rendered(self, box: Bbox, scale: float, matrix: np.ndarray) -> tuple[np.ndarray, list[Line2D]]:
        shape = round(scale * box.height), round(scale * box.width)
        surface = self.surface

        def projected(points: np.ndarray) -> np.ndarray:
            return points @ matrix[:-1] + matrix[-1]

        shares = np.ma.filled(self._colours.norm(surface.values), np.nan)
        at_points = shares if surface.nodal else np.zeros(len(surface.points))
        raster = Raster(shape, np.column_stack([projected(surface.points), at_points]), surface.triangles)
        covered = raster.triangle >= 0
        triangle = raster.triangle[covered]
        colours = self._colours.cmap(raster.value[covered] if surface.nodal else shares[triangle], bytes=True)
        if isinstance(self._axes, Axes3D):
            colours[:, :3] = colours[:, :3] * self._light(surface)[triangle, None]
        image = np.zeros((*shape, 4), np.uint8)
        image[covered] = colours
        for veil in self.veils:
            layer = Raster(shape, np.column_stack([projected(veil.points), veil.values]), veil.triangles)
            over = (layer.depth > raster.depth + 0.5) & (layer.value <= 1)
            image[over] = _veiled(image[over], _VEIL_COLOUR * self._light(veil)[layer.triangle[over]])
        lines = []
        for points, style in self.lines:
            if len(points):
                line = divided(projected(points), 2 * scale)
                line[raster.hides(line)] = np.nan
                lines.append(
                    Line2D(*(line[:, :2] / scale + box.min).T, transform=IdentityTransform(), **style)
                )
        return image, lines

    def _light(self, surface: Surface) -> np.ndarray:
        """The brightness of each triangle. It varies little, so that the colours can still be read."""
        lamp = eye_of(np.copysign(55, self._axes.elev), self._axes.azim - 25)  # type: ignore[attr-defined]
        return (0.76 + 0.24 * np.abs(normals(surface.points[surface.triangles]) @ lamp)).astype(np.float32)


def _veiled(pixels: np.ndarray, grey: np.ndarray) -> np.ndarray:
    """RGBA pixels (n, 4) behind a translucent grey."""
    behind = (1 - _VEIL_OPACITY) * pixels[:, 3:] / 255
    opacity = _VEIL_OPACITY + behind
    return np.hstack(
        [(_VEIL_OPACITY * grey[:, None] + behind * pixels[:, :3]) / opacity, 255 * opacity]
    ).round()
