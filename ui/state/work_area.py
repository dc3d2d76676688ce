"""`WorkArea`: the image, the target layer and the frame that ties them together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.gui import QgsMapCanvas

from ...compat import crs_wkt
from ...editing.line import Box, box_around
from ...errors import InputError, SeedError
from ...imagery import Image
from ...imagery.ground import metres_per_unit
from ...layers.frame import Frame, outline, reproject, shown_crs
from ...layers.target import Target
from ...resources import tr

# A frame's scale is taken at one spot. This far from it, Web Mercator's has drifted by up to 3 %.
FRAME_RANGE_M = 100_000


@dataclass(frozen=True)
class WorkArea:
    frame: Frame
    target: Target
    raster: Image | None  # suggestions and most corrections need none
    origin: np.ndarray  # where the frame's scale was taken
    extent: Box | None  # of the image

    @property
    def image(self) -> Image:
        if self.raster is None:
            raise InputError(tr("There is no image to trace. Add a raster layer, and choose it under Image."))
        return self.raster

    @classmethod
    def at_view(
        cls,
        canvas: QgsMapCanvas,
        layer: QgsVectorLayer,
        raster: QgsRasterLayer | None,
        image: Image | None,
        last_frame: Frame | None,
    ) -> WorkArea:
        """The last frame is kept if it will do, and with it the preview's undo steps."""
        crs = shown_crs((layer if raster is None else raster).crs())
        to_crs = QgsCoordinateTransform(canvas.mapSettings().destinationCrs(), crs, QgsProject.instance())
        near = reproject([canvas.center().x(), canvas.center().y()], to_crs)
        if image is None:
            frame = Frame(crs, metres_per_unit(crs_wkt(layer.crs()), *near.tolist()))
        else:
            grid = image.grid
            near = grid.to_map(grid.to_pixel(near).clip(0, (grid.width, grid.height)))
            frame = Frame(crs, grid.to_metres(near), max(1.0, grid.resolution_m(near)))
        frame = last_frame if last_frame and frame.is_like(last_frame) else frame
        extent = None
        if image is not None:
            extent = box_around(frame.from_image(grid.to_map(outline((0, 0, grid.width, grid.height)))), 0)
        return cls(frame, Target(layer, frame), image, frame.from_image(near), extent)

    def check_on_image(self, xy: np.ndarray) -> None:
        """Refuse a point outside the image. It reads no pixel, so it is safe on the main thread."""
        grid = self.image.grid
        if not grid.window.grown(3).contains(grid.to_pixel(self.frame.to_image(xy))):
            raise SeedError(tr("The click is outside {}. Click on the image.").format(self.image.name))

    def suits(self, xy: np.ndarray) -> bool:
        """Whether the frame's metres are still metres at a point, or at the nearest one of the image."""
        near = xy if self.extent is None else xy.clip(self.extent[:2], self.extent[2:])
        return bool(np.hypot(*(near - self.origin)) < FRAME_RANGE_M)
