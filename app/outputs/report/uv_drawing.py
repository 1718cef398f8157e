"""A map over u and v, drawn for a page."""

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize

from allon.figures.colours import SCALES
from allon.figures.description import UvMap


def draw_uv_levels(axes: Axes, shown: UvMap) -> None:
    """The levels and their colour bar, without the marks and the axes' labels."""
    bar = shown.colour_bar
    scale = LinearSegmentedColormap.from_list(bar.scale, SCALES[bar.scale])
    image = axes.imshow(
        shown.levels_db, scale, Normalize(*bar.limits), origin="lower", extent=shown.edges
    )
    axes.set(xlim=(-1.04, 1.04), ylim=(-1.04, 1.04))
    axes.locator_params(nbins=5)
    axes.grid(visible=False)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)), label=bar.label)
