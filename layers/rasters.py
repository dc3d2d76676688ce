"""From a QGIS raster layer to an `Image`. Importing this needs none of the packages that QGIS may lack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qgis.core import QgsMapLayer, QgsProviderRegistry, QgsRasterLayer

from ..compat import crs_wkt
from ..errors import ImageError

if TYPE_CHECKING:
    from ..imagery import Image
    from ..imagery.files import FileSource

# Providers that give pixels for any extent. "wms" also serves XYZ, WMTS and MBTiles.
PROVIDERS = ("gdal", "wms", "arcgismapserver", "wcs", "postgresraster", "virtualraster")


def is_readable(layer: QgsMapLayer | None) -> bool:
    """Whether `layer_image` can read this layer. Layers that another plugin draws have no pixels to read."""
    return isinstance(layer, QgsRasterLayer) and layer.isValid() and layer.providerType() in PROVIDERS


def layer_image(layer: QgsRasterLayer, sensor: str | None = None, bands: Sequence[int] | None = None) -> Image:
    """Call it on the layer's thread. The image has a handle of its own: it is safe on any, and outlives the layer."""
    from ..imagery import Image
    from .web import WebSource

    if not is_readable(layer):
        raise ImageError(f"Waytrace cannot read the pixels of {layer.name()}. Export it as a GeoTIFF, and use that.")
    return Image(_file_source(layer) if layer.providerType() == "gdal" else WebSource(layer), sensor, bands)


def _file_source(layer: QgsRasterLayer) -> FileSource:
    """The layer's file, with the CRS and the nodata values that the user set in QGIS."""
    from ..imagery.files import FileSource

    registry = QgsProviderRegistry.instance()
    parts = registry.decodeUri("gdal", layer.source())
    options = parts.pop("openOptions", None) or ()
    ranges = [layer.dataProvider().userNoDataValues(band + 1) for band in range(layer.bandCount())]
    nodata = [[(one.min(), one.max()) for one in band] for band in ranges]
    source = FileSource(registry.encodeUri("gdal", parts), crs_wkt(layer.crs()) or None, nodata, options, y_up=True)
    source.name = layer.name()
    return source
