"""The dock's bold line, for when the cursor is on nothing in particular."""

from __future__ import annotations

from ..layers.rasters import is_readable
from ..resources import tr
from .state.settings import CLICK, WINDOW, WIRE
from .state.workspace import Workspace


def missing_layer(workspace: Workspace) -> str:
    settings = workspace.settings
    if not settings.image and not settings.suggestions:
        return tr("Add an image to the project.")
    return "" if settings.target else tr("Choose a line layer for the roads, or press New.")


def how_to_start(workspace: Workspace) -> str:
    starts = {
        CLICK: tr("Click on a road."),
        WIRE: tr("Click where the road starts."),
        WINDOW: tr("Click A on the centre of a dark road."),
    }
    return " ".join(filter(None, [starts[workspace.settings.gesture], _image_cover(workspace), _filter(workspace)]))


def _filter(workspace: Workspace) -> str:
    layer = workspace.target_layer
    if layer is None or not layer.subsetString():
        return ""
    return tr("{} has a filter, which may hide new roads once they are saved.").format(layer.name())


def _image_cover(workspace: Workspace) -> str:
    """A warning if the user is looking at other pixels than those that would be traced."""
    image, canvas, shown = workspace.image_layer, workspace.canvas, workspace.canvas.layers()
    if image is None or not shown:
        return ""
    if image not in shown:
        return tr("{} is hidden. Show it, or choose another image.").format(image.name())
    to_canvas = canvas.mapSettings().layerExtentToOutputExtent
    for layer in shown[: shown.index(image)]:
        is_picture = is_readable(layer) and layer.id() != workspace.settings.probability and layer.opacity() == 1
        if is_picture and to_canvas(layer, layer.extent()).contains(canvas.center()):
            warning = tr("{image} is traced, but {cover} covers it. Hide that, or choose it under Image.")
            return warning.format(image=image.name(), cover=layer.name())
    return ""
