import numpy as np
import pytest

from waytrace.errors import InputError
from waytrace.network.pois.tables import read_table

EXPECTED = np.array([(121.475, 31.25), (-118.5, -34.125)])
PLAIN = "name,lon,lat\na,121.475,31.25\nb,-118.5,-34.125\n"
FILES = {
    "plain": PLAIN.encode(),
    "byte-order mark": "lon,lat\r\n121.475,31.25\r\n-118.5,-34.125".encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": b'lon,lat\n"121,475","31,25"\n"-118,5","-34,125"\n',
    "GBK": "名称,纬度,经度\n路口,31.25,121.475\n学校,-34.125,-118.5\n".encode("gbk"),
    "Windows-1252": "Straße;Breitengrad;Längengrad\nä;31,25;121,475\nö;-34,125;-118,5\n".encode("cp1252"),
    "a stray NUL": PLAIN.replace("a,", "a\0,").encode(),
    "other names": b"stop_id, Stop_Lat, Stop_Lng\n1, 31.25, 121.475\n2, -34.125, -118.5\n",
    "degrees before x and y": b"X,Y,Longitude (deg),Latitude (deg)\n1,2,121.475,31.25\n3,4,-118.5,-34.125\n",
    "a title and empty rows": ("sep=,\nJunctions, by lon, lat\n\n" + PLAIN + ",,\nc,NA,NA\n\n").encode(),
    "one column": b'name,location\na,"121.475,31.25"\nb,POINT (-118.5 -34.125)\n',
    "minutes": "lon;lat\n121°28'30\"E;31°15′N\n118.5 W;\N{MINUS SIGN}34.125\n".encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "pois.csv").write_bytes(data)
        return read_table(tmp_path / "pois.csv")

    return read


@pytest.mark.parametrize("kind", FILES)
def test_files_as_people_save_them_give_the_same_points(read, kind):
    table = read(FILES[kind])
    assert table.points == pytest.approx(EXPECTED)
    assert "WGS 84" in table.crs
    assert not table.warning


def test_projected_coordinates_with_thousands_marks_have_no_crs(read):
    table = read(b"easting;northing\n500.100,5;4 500 000,25\n")
    assert table.points.tolist() == [[500100.5, 4500000.25]]
    assert not table.crs


def test_a_row_of_totals_is_named_and_left_out(read):
    table = read((PLAIN + "total,-829.2,238.5\n").encode())
    assert table.points == pytest.approx(EXPECTED)
    assert "-829.2, 238.5" in table.warning


def test_an_unreadable_row_is_named_and_left_out(read):
    table = read((PLAIN + "c,east,31\n").encode())
    assert table.points == pytest.approx(EXPECTED)
    assert "row 4 has 'east'" in table.warning


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no columns of coordinates"),
        (b"name,a,b\nx,1,2\n", "holds name, a, b. Name them lon and lat"),
        (b"121.475,31.25\n121.5,31.3\n", "Name them lon and lat"),
        (b"lon,lat\n121,475,31,25\n121,5,31,3\n", "row 2 has more cells than the header"),
        (b"lon,lat\nhere,there\n", "row 2 has 'here' and 'there'"),
        (bytes(range(256)), "no columns of coordinates"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)
