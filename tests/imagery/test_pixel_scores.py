import numpy as np
from pytest import approx

from waytrace.imagery.scores import confusion_counts, pixel_scores


def test_the_measures_follow_their_definitions():
    found, true = np.zeros((2, 10, 10), bool)
    found[0, :8] = true[0, 2:] = true[1, :2] = True
    assert confusion_counts(found, true).tolist() == [6, 2, 4, 88]
    assert pixel_scores(confusion_counts(found, true)) == approx(
        {"precision": 0.75, "recall": 0.6, "f1": 2 / 3, "accuracy": 0.94, "iou": 0.5, "mean_iou": (0.5 + 88 / 94) / 2}
    )


def test_a_measure_with_nothing_to_count_is_undefined():
    no_road, no_pixel = [0, 0, 0, 9], [0, 0, 0, 0]
    assert pixel_scores(no_road) == {"precision": 0, "recall": 0, "f1": 0, "accuracy": 1, "iou": 0, "mean_iou": 1}
    by_cell = pixel_scores(np.transpose([no_road, no_pixel]), np.nan)
    assert np.isnan(by_cell["iou"]).all() and by_cell["mean_iou"] == approx([1, np.nan], nan_ok=True)
