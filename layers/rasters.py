"""From a QGIS raster layer to an `Image`. Importing this needs none of the packages that QGIS may lack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qgis.core import QgsMapLayer, QgsProviderRegistry, QgsRasterLayer

from ..compat import crs_wkt
from ..errors import ImageError

if TYPE_CHECKING:
    from ..imagery import Image


def is_readable(layer: QgsMapLayer | None) -> bool:
    """Whether `layer_image` can read this layer."""
    return isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() == "gdal"


def layer_image(layer: QgsRasterLayer, sensor: str | None = None, bands: Sequence[int] | None = None) -> Image:
    """Call it on the layer's thread. The image has a handle of its own: it is safe on any, and outlives the layer."""
    from ..imagery import Image
    from ..imagery.files import FileSource

    if not is_readable(layer):
        raise ImageError(f"Waytrace cannot read the pixels of {layer.name()}. Export it as a GeoTIFF, and use that.")
    parts = QgsProviderRegistry.instance().decodeUri("gdal", layer.source())
    parts.pop("openOptions", None)
    source = FileSource(QgsProviderRegistry.instance().encodeUri("gdal", parts), crs_wkt(layer.crs()) or None)
    source.name = layer.name()
    return Image(source, sensor, bands)
