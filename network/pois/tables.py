"""POIs from tables as people save them: any separator, decimal commas, several encodings, many column names."""

from __future__ import annotations

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...imagery.ground import as_wkt

# Names of the two coordinates, best first, without accents. A name counts alone or as a word of a longer one.
X_NAMES = "longitude lon lng long longitud longitudine 经度 經度 経度 경도 долгота langengrad x easting xcoord"
Y_NAMES = "latitude lat latitud latitudine 纬度 緯度 위도 широта breitengrad y northing ycoord"
# Names of one column that holds both, as Amap's "121.47,31.23" or as "POINT (121.47 31.23)".
PAIR_NAMES = ("wkt", "geometry", "geom", "location", "coordinates", "lonlat", "lnglat", "经纬度", "坐标")
SEPARATORS = ",;\t| "
HEADER_ROWS = 20  # a title may stand above the header
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"}
BOMS = (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")
NUMBER = r"\d+(?:\.\d*)?"
DEGREES = re.compile(rf"([nsew+-]?)({NUMBER})[°o]?(?:({NUMBER})')?(?:({NUMBER})(?:\"|''))?([nsew]?)")
PAIR = re.compile(
    rf"(?:point\s*z?\s*)?[(\[]?\s*(-?{NUMBER})[,; ]\s*(-?{NUMBER})(?: -?{NUMBER})?\s*[)\]]?", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class PoiTable:
    points: np.ndarray  # (n, 2), x first
    crs: str  # WKT; "" takes the points to be in the image's
    name: str = "the layer"
    crs_is_assumed: bool = False
    warning: str = ""

    @classmethod
    def without_crs(cls, points: np.ndarray, name: str, warning: str = "") -> PoiTable:
        """Numbers that can be longitudes and latitudes are taken as such."""
        in_degrees = len(points) and np.median(np.abs(points).max(axis=1)) <= 360
        if not in_degrees:
            return cls(points, "", name, True, warning)
        possible = np.abs(points).max(axis=1) <= 360
        if not possible.all():
            first = ", ".join(f"{value:g}" for value in points[~possible][0])
            warning += f" Left out {(~possible).sum()} rows of {name} that are not in degrees like the rest: {first}."
        return cls(points[possible], as_wkt("EPSG:4326"), name, True, warning.strip())


def read_table(path: str | Path) -> PoiTable:
    """The POIs of a CSV or other delimited text file."""
    name = Path(path).name
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Choose another POI file.") from error
    first_row: list[str] = []
    try:
        for text in _decodings(data):
            for separator in SEPARATORS:
                top = list(islice(_rows(text, separator), HEADER_ROWS))
                first_row = max(first_row, next(filter(any, top), []), key=len)
                for line, header in enumerate(top, 1):
                    # A title may name the columns too, but then the header follows it.
                    is_title = len(_columns(next(filter(any, top[line:]), []))) == 2
                    if _columns(header) and not is_title and any(_has_point(header, row) for row in top[line:]):
                        return from_rows(header, islice(_rows(text, separator), line, None), name, line + 1)
        for text in islice(_decodings(data), 1):  # a header with nothing readable under it: say what is wrong there
            for separator in SEPARATORS[:-1]:
                rows = _rows(text, separator)
                if _columns(header := next(rows, [])):
                    return from_rows(header, rows, name, 2)
    except csv.Error as error:
        raise InputError(f"Cannot read {name} as a table: {error}. Save it again as CSV.") from error
    raise _no_columns(name, first_row)


def from_rows(header: Sequence[str], rows: Iterable[Sequence[object]], name: str, first_line: int = 1) -> PoiTable:
    """The POIs in the rows of any table. Rows with no coordinates are left out; unreadable ones also get a warning."""
    columns = _columns(header)
    if not columns:
        raise _no_columns(name, header)
    points, faults = [], []
    for line, row in enumerate(rows, first_line):
        cells = [str(row[column]) if column < len(row) else "" for column in columns]
        if any(str(cell).strip() for cell in row[len(header) :]):
            faults.append(f"row {line} has more cells than the header (quote any text or number that holds a comma)")
        elif (point := _point(cells)) is not None:
            points.append(point)
        elif not all(cell.strip().lower() in MISSING for cell in cells):
            faults.append(f"row {line} has {' and '.join(repr(cell[:30]) for cell in cells)}")
    if len(faults) > len(points):
        raise InputError(f"Cannot read the coordinates in {name}: {faults[0]}. Write them as numbers, such as 121.47.")
    warning = f"Left out {len(faults)} unreadable rows of {name}: {faults[0]}." if faults else ""
    return PoiTable.without_crs(np.array(points, float).reshape(-1, 2), name, warning)


def _decodings(data: bytes) -> Iterator[str]:
    """The text in each encoding that it may have. Only the header's names depend on the choice: digits are ASCII."""
    marked = [encoding for mark, encoding in BOMS if data.startswith(mark)]
    if not marked and data[:200].count(0) > len(data[:200]) / 5:
        marked = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in marked[:1] or ("utf-8-sig", "gb18030", "big5", "cp932", "cp949", "cp1251", "latin-1"):
        try:
            text = data.decode(encoding, "replace" if marked else "strict")
        except UnicodeDecodeError:
            continue
        # A Western file can pass for a Chinese one, whose two-byte letters then swallow a "|".
        if marked or text.count("|") == data.count(b"|") or "|" not in text[:200]:
            yield text.replace("\0", "").rstrip("\x1a")


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)


def _columns(header: Sequence[str]) -> tuple[int, ...]:
    """The columns of x and y, or the one that holds both, or none."""
    words = [_words(name) for name in header]

    def find(names: Sequence[str], others: Sequence[str] = ()) -> list[int]:
        candidates = [
            (len(name) == 1 and name.isascii(), len(parts), rank, column)
            for column, parts in enumerate(words)
            for rank, name in enumerate(_plain(name) for name in names)
            if (name in parts if name.isascii() else name in "".join(parts)) and not set(parts) & set(others)
        ]
        return [min(candidates)[-1]] if candidates else []

    xs, ys = X_NAMES.split(), Y_NAMES.split()
    both = find(xs, ys) + find(ys, xs)
    is_pair = len(set(both)) == 2 and not any("经纬" in header[column] for column in both)
    return tuple(both if is_pair else find(PAIR_NAMES))


def _plain(text: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter)
    ).lower()


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", _plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80])))


def _has_point(header: Sequence[str], row: Sequence[str]) -> bool:
    columns = _columns(header)
    return max(columns) < len(row) and _point([row[column] for column in columns]) is not None


def _point(cells: Sequence[str]) -> tuple[float, float] | None:
    if len(cells) == 1:
        match = PAIR.fullmatch(cells[0].strip())
        return (float(match[1]), float(match[2])) if match else None
    x, y = _number(cells[0]), _number(cells[1])
    return (x, y) if abs(x) + abs(y) < np.inf else None


def _number(cell: str) -> float:
    """A coordinate, or NaN: 121.47, 121,47, 4 500 000,5, 118.29 W or 118°17'40"W."""
    try:
        return float(cell)
    except ValueError:
        text = "".join(unicodedata.normalize("NFKC", cell).lower().split()).lstrip("='").replace("′", "'")
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")
    text = text[1:-1] if text[:1] == '"' == text[-1:] else text
    # Of two kinds of mark, the last is the decimal one. One mark alone is decimal too: no POI is a whole thousand.
    marks = re.findall(r"[.,]", text)
    if len(set(marks)) == 2 or len(marks) > 1:
        text = text.replace(marks[0], "")
    text = text.replace(",", ".")
    try:
        return float(text)
    except ValueError:
        match = DEGREES.fullmatch(text)
    if match is None:
        return np.nan
    size = sum(float(part or 0) / 60**place for place, part in enumerate(match.groups()[1:4]))
    return -size if set(match[1] + match[5]) & set("-sw") else size


def _no_columns(name: str, header: Sequence[str]) -> InputError:
    found = ", ".join(cell[:20] for cell in header[:8] if cell.isprintable()) or "nothing"
    return InputError(f"{name} has no columns of coordinates: its first row holds {found}. Name them lon and lat.")
