"""From a QGIS raster layer to an `Image`. Importing this needs none of the packages that QGIS may lack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qgis.core import QgsMapLayer, QgsProviderRegistry, QgsRasterLayer

from ..compat import crs_wkt
from ..errors import ImageError, without_secrets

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
    """The layer's file, with the CRS, the nodata values and the bands that the user set in QGIS."""
    from ..imagery.files import FileSource, Overrides

    provider, bands = layer.dataProvider(), range(1, layer.bandCount() + 1)
    registry = QgsProviderRegistry.instance()
    parts = registry.decodeUri("gdal", provider.dataSourceUri(True))  # with the login that an `authcfg` stands for
    parts.pop("credentialOptions", None)  # QGIS has given them to GDAL already
    overrides = Overrides(
        crs=crs_wkt(layer.crs()),
        nodata=[[(one.min(), one.max()) for one in provider.userNoDataValues(band)] for band in bands],
        ignored_nodata=[n for n in bands if provider.sourceHasNoDataValue(n) and not provider.useSourceNoDataValue(n)],
        options=parts.pop("openOptions", None) or (),
        y_up=True,
        drawn_bands=_drawn_bands(layer),
    )
    source = FileSource(registry.encodeUri("gdal", parts), overrides)
    source.name = without_secrets(layer.name())
    return source


def _drawn_bands(layer: QgsRasterLayer) -> list[int]:
    """Red, green and blue, or the one band that is drawn. Empty for what QGIS draws until it is told otherwise."""
    bands = [] if layer.renderer() is None else list(layer.renderer().usesBands())
    is_default = bands == [1, 2, 3][: layer.bandCount()] or (bands == [1] and layer.bandCount() <= 2)
    return [] if is_default or len(bands) not in (1, 3) else bands
