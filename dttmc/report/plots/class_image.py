"""An image of a map in classes of colour, which takes little memory however many pixels it has."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import NDArray


class _ClassImage(AxesImage):
    """Each dot takes the colour of the square that it lies in.

    Matplotlib's own resampling goes through several arrays of floats, which for a country at 100 m take gigabytes.
    """

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        """Return the dots within the axes, from the bottom up, and their place. SVG and PDF take the squares."""
        classes: Any = self.get_array()
        whole = self.get_window_extent()
        shown = Bbox.intersection(whole, self.axes.bbox)
        if unsampled or magnification != 1 or shown is None:
            return super().make_image(renderer, magnification, unsampled)
        left, bottom, right, top = np.round(shown.extents)
        across = (np.arange(left, right) + 0.5 - whole.x0) / whole.width
        down = (whole.y1 - np.arange(bottom, top) - 0.5) / whole.height
        rows, columns = (
            (shares * count).astype(int).clip(0, count - 1)
            for shares, count in zip((down, across), classes.shape, strict=True)
        )
        colours = self.to_rgba(np.arange(self.cmap.N), bytes=True)
        palette = np.vstack([colours, np.zeros((1, 4), np.uint8)])
        return palette[classes.filled(len(colours))[np.ix_(rows, columns)]], left, bottom, IdentityTransform()


def draw_classes(
    ax: Axes,
    classes: NDArray[Any],
    is_shown: NDArray[np.bool_],
    colours: Sequence[Any],
    extent: tuple[float, float, float, float],
) -> AxesImage:
    """Draw the squares that are shown, each in the colour of its class, with the first row at the top."""
    colour_map, norm = ListedColormap(colours), Normalize(-0.5, len(colours) - 0.5)
    image = _ClassImage(ax, cmap=colour_map, norm=norm, interpolation="none", origin="upper", extent=extent)
    image.set_data(np.ma.masked_array(classes.astype(np.uint8), ~is_shown))
    image.set_clip_path(ax.patch)
    return ax.add_image(image)
