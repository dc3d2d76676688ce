"""`waytrace:trainingtiles`"""

from __future__ import annotations

from typing import Any

from qgis import core

from .. import compat
from ..errors import InputError
from .base import Algorithm
from .extent import add_extent, scene
from .run import Run


class TrainingTiles(Algorithm):
    """Cuts an image and its roads into patches and labels for `waytrace train`. With a SAR image, each patch gets a
    twin on the same grid.

    Neighbouring patches go to training or to validation together, so no ground is in both. Map every road in the
    area first: a road that is missing is taught as no road. Patches outside the extent of the roads are left out.

    The folder must be new or empty.
    """

    ID = "trainingtiles"
    TITLE = "Cut training tiles"
    GROUP = "Train"
    INPUT, ROADS, SAR, OUTPUT = "INPUT", "ROADS", "SAR", "OUTPUT"
    ROAD_WIDTH, WIDTH_FIELD, TILE_SIZE = "ROAD_WIDTH", "WIDTH_FIELD", "TILE_SIZE"
    RESOLUTION, VALIDATION, KEEP_EMPTY = "RESOLUTION", "VALIDATION", "KEEP_EMPTY"

    def define(self) -> None:
        self.add_raster(self.INPUT, "Image")
        self.add_features(self.ROADS, "Roads", compat.LINES)
        self.add_raster(self.SAR, "SAR image", optional=True)
        add_extent(self)
        self.add_number(self.ROAD_WIDTH, "Road width (m)", None, help="Empty: 7 pixels, as the shipped models know.")
        field = core.QgsProcessingParameterField(self.WIDTH_FIELD, "Field with each road's width (m)", None, self.ROADS)
        self.add(field, optional=True, advanced=True)
        self.add_number(self.RESOLUTION, "Resolution (m)", None, help="Empty: the image's own.")
        self.add_integer(self.TILE_SIZE, "Patch size (px)", 512, 64, 4096)
        self.add_number(self.VALIDATION, "Share of the area for validation", 0.2, 0.01, 0.9, advanced=True)
        self.add_switch(self.KEEP_EMPTY, "Keep patches with no road", False, advanced=True)
        self.add_folder_output(self.OUTPUT, "Training tiles")
        self.add_number_output("TRAIN_COUNT", "Training patches")
        self.add_number_output("VAL_COUNT", "Validation patches")

    def execute(self, run: Run) -> dict[str, Any]:
        from ..layers.shapes import single_parts
        from ..models.patches import Cutting, cut_patches

        image, field = scene(run, self.INPUT), run.text(self.WIDTH_FIELD)
        if field and field not in run.source(self.ROADS).fields().names():
            raise InputError(f"{run.name(self.ROADS)} has no field {field}. Choose one that holds widths.")
        roads = []
        for feature in run.features(self.ROADS, image.grid.crs):
            own = feature[field] if field else None
            width_m = own if isinstance(own, (int, float)) and 0 < own < 1e4 else run.number(self.ROAD_WIDTH)
            roads += [(part, width_m) for part in single_parts(feature.geometry()) if part.geom_type == "LineString"]
        cutting = Cutting(
            run.integer(self.TILE_SIZE),
            run.number(self.RESOLUTION),
            run.number(self.VALIDATION),
            run.switch(self.KEEP_EMPTY),
        )
        folder = run.outputs.folder(self.OUTPUT)
        training, validation = cut_patches(image, roads, folder, run.image(self.SAR, "sar"), cutting, run.feedback)
        run.feedback.info(f"{training} patches for training and {validation} for validation.")
        return {"TRAIN_COUNT": training, "VAL_COUNT": validation}
