"""Names and colours that the algorithms, the layers and the reports share. It imports nothing."""

FIGURES = {
    "PRECISION": "Correctness (precision)",
    "RECALL": "Completeness (recall)",
    "F1": "F1",
    "QUALITY": "Quality",
    "IOU": "Intersection over union",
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
STATUS_COLOURS = {"matched": "#2c7bb6", "false": "#fdae00", "missed": "#d7191c"}  # distinct to the colour-blind too
