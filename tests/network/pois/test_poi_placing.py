import numpy as np
import pytest

from waytrace.errors import InputError
from waytrace.imagery import Grid
from waytrace.imagery.datums import from_wgs84, to_wgs84
from waytrace.imagery.ground import as_wkt, transformer
from waytrace.network.pois import PoiTable, place

UTM, LONLAT, MERCATOR = (as_wkt(f"EPSG:{code}") for code in (32651, 4326, 3857))
SHANGHAI = Grid(2000, 2000, (350_000, 1, 0, 3_457_000, 0, -1), UTM)
POINTS = SHANGHAI.to_map([(900, 900), (1100, 1000)])
DEGREES = transformer(UTM, LONLAT)(POINTS)


def test_the_shifts_match_the_example_of_the_coordtransform_library():
    beijing = np.array([[116.404, 39.915]])
    gcj02 = from_wgs84(beijing, "gcj02")
    assert gcj02[0] == pytest.approx((116.41024449916938, 39.91640428150164), abs=1e-7)
    assert from_wgs84(to_wgs84(beijing, "gcj02"), "bd09")[0] == pytest.approx((116.41036949, 39.92133699), abs=1e-6)


@pytest.mark.parametrize("datum", ["gcj02", "bd09"])
@pytest.mark.parametrize("crs", [LONLAT, MERCATOR])
def test_shifted_pois_return_to_their_places(datum, crs):
    table = PoiTable(transformer(LONLAT, crs)(from_wgs84(DEGREES, datum)), crs)
    assert np.abs(place(table, SHANGHAI)[0] - POINTS).max() > 300
    points, warning = place(table, SHANGHAI, datum)
    assert points == pytest.approx(POINTS, abs=0.05)
    assert not warning


def test_pois_outside_china_are_not_shifted_and_the_user_is_told():
    grid = Grid(100, 100, (10, 1e-4, 0, 50, 0, -1e-4), LONLAT)
    points, warning = place(PoiTable(np.array([[10.005, 49.995]]), LONLAT), grid, "bd09")
    assert points[0] == pytest.approx((10.005, 49.995))
    assert "outside China" in warning


def test_an_unknown_datum_is_refused():
    with pytest.raises(InputError, match="gcj02"):
        place(PoiTable(DEGREES, LONLAT), SHANGHAI, "mars")


@pytest.mark.parametrize("points", [DEGREES, POINTS])
def test_a_table_without_a_crs_is_in_degrees_or_in_the_images(points):
    assert place(PoiTable.without_crs(points, "table"), SHANGHAI)[0] == pytest.approx(POINTS, abs=0.01)


@pytest.mark.parametrize(
    ("points", "crs", "cause"),
    [
        (DEGREES[:, ::-1], LONLAT, "axes are swapped"),
        (POINTS[:, ::-1], UTM, "axes are swapped"),
        (DEGREES, UTM, "CRS is wrong: the numbers are longitude and latitude"),
        (POINTS, LONLAT, "CRS is wrong: the numbers are in the image's CRS"),
        (transformer(UTM, MERCATOR)(POINTS), UTM, "Web Mercator"),
        (DEGREES[:, ::-1], UTM, "CRS is wrong and their axes are swapped"),
        (DEGREES * (-1, 1), LONLAT, "wrong sign"),
        (DEGREES + 1, LONLAT, "another area"),
        (np.empty((0, 2)), LONLAT, "no POIs"),
    ],
)
def test_pois_that_miss_the_image_are_dropped_with_the_likely_cause(points, crs, cause):
    placed, warning = place(PoiTable(points, crs), SHANGHAI)
    assert not len(placed)
    assert cause in warning
    assert "goes on without them" in warning


def test_an_image_without_a_crs_is_named_as_the_cause():
    assert "image has no CRS" in place(PoiTable(DEGREES, LONLAT), Grid(20, 20))[1]
