"""Names and colours that the algorithms, the layers and the reports share. It imports nothing."""

FIGURES = {
    "PRECISION": "Correctness (precision)",
    "RECALL": "Completeness (recall)",
    "F1": "F1",
    "QUALITY": "Quality",
    "PIXEL_PRECISION": "Precision by pixel",
    "PIXEL_RECALL": "Recall by pixel",
    "PIXEL_F1": "F1 by pixel",
    "OVERALL_ACCURACY": "Overall accuracy by pixel",
    "IOU": "Intersection over union (IoU)",
    "MEAN_IOU": "Mean IoU of road and background",
    "APLS": "Average path length similarity",
    "LENGTH": "Length of the map (m)",
    "REFERENCE_LENGTH": "Length of the reference (m)",
    "POINTS": "Points measured",
    "INCORRECT_POINTS": "Points beyond the tolerance",
    "DISTANCE_MIN": "Least distance (m)",
    "DISTANCE_MAX": "Greatest distance (m)",
    "DISTANCE_MEAN": "Mean distance (m)",
    "DISTANCE_STD": "Standard deviation of the distance (m)",
}
# The output and the grid's field for each of `pixel_scores`. A shapefile's field names have up to ten letters.
PIXEL_MEASURES = {
    "precision": ("PIXEL_PRECISION", "px_prec"),
    "recall": ("PIXEL_RECALL", "px_recall"),
    "f1": ("PIXEL_F1", "px_f1"),
    "accuracy": ("OVERALL_ACCURACY", "accuracy"),
    "iou": ("IOU", "iou"),
    "mean_iou": ("MEAN_IOU", "mean_iou"),
}
STATUS_COLOURS = {"matched": "#2c7bb6", "false": "#fdae00", "missed": "#d7191c"}  # distinct to the colour-blind too
