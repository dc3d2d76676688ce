"""What a file's metadata say of its bands and its sensor."""

from __future__ import annotations

import re
from collections.abc import Sequence

from osgeo import gdal

NAME_KEYS = ("POLARIZATION", "POLARISATION", "POLARIMETRIC_INTERP", "BANDNAME", "BAND_NAME", "DESCRIPTION", "LONG_NAME")
COLOURS = (gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand)
SAR_DRIVERS = ("SAFE", "RS2", "RCM", "TSX", "COSAR", "SAR_CEOS", "JAXAPALSAR", "AirSAR", "ISCE", "ROI_PAC")
SAR_KEYS = re.compile(r"POLARI[SZ]ATION|^SAR[_:]|RADAR|RANGE_LOOKS|AZIMUTH_LOOKS|ANTENNA|SLANT_RANGE")
OPTICAL_KEYS = re.compile(r"CLOUD.?COVER|CLOUDY_PIXEL|SUN_?ELEV|SOLAR_IRRAD|EXIF_(FOCALLENGTH|EXPOSURETIME)")
PLATFORM_KEYS = re.compile(r"MISSION|PLATFORM|SATELLITE|SPACECRAFT|SENSOR|INSTRUMENT|IMAGEDESCRIPTION|ICAT")
SAR_WORDS = re.compile(
    r"(?<![a-z])(sar|radar|s1[a-d]|sentinel.?1|radarsat|rcm|terrasar|tsx|tandem|iceye|capella|umbra|cosmo|csk|palsar"
    r"|saocom|nisar|gf.?3|gaofen.?3|sigma0|gamma0|grd|slc|vv|vh|hh|hv)(?![a-z])"
)
OPTICAL_WORDS = re.compile(
    r"(?<![a-z])(optical|pan|panchromatic|ortho(photo|image)|aerial|doq+|naip|s2[a-d]|sentinel.?2|landsat|l[ct]0\d"
    r"|worldview|wv0?\d|geoeye|pleiades|spot.?\d|planetscope|skysat|corona)(?![a-z])"
)


def band_name(band: gdal.Band) -> str:
    """In lower case, with its wavelength if that is known."""
    items = {key.upper(): value for key, value in band.GetMetadata().items()}
    words = [band.GetDescription(), *(items.get(key) for key in NAME_KEYS)]
    if micrometres := band.GetMetadataItem("CENTRAL_WAVELENGTH_UM", "IMAGERY"):
        words.append(f"{micrometres} um")
    elif "WAVELENGTH" in items:
        words.append(f"{items['WAVELENGTH']} nm")  # a small number is taken as micrometres
    return " ".join(dict.fromkeys(word.strip().lower() for word in words if word))


def shown_bands(bands: Sequence[gdal.Band], drawn: Sequence[int]) -> tuple[int, ...]:
    """From 0: those `drawn`, counted from 1, or else those that the file marks as red, green and blue.

    Marked bands may be in the wrong order, as GDAL marks any three or four 8-bit bands. They are not the wrong bands.
    """
    marks = [band.GetColorInterpretation() for band in bands]
    marked = tuple(marks.index(colour) for colour in COLOURS) if set(COLOURS) <= set(marks) else ()
    chosen = tuple(number - 1 for number in drawn) if all(1 <= number <= len(bands) for number in drawn) else ()
    return chosen if chosen and (not marked or set(chosen) == set(marked)) else marked


def stated_sensor(file: gdal.Dataset) -> str | None:
    if gdal.DataTypeIsComplex(file.GetRasterBand(1).DataType) or file.GetDriver().ShortName in SAR_DRIVERS:
        return "sar"
    items = {key.upper(): value for key, value in file.GetMetadata().items()}
    is_sar, is_optical = (any(map(keys.search, items)) for keys in (SAR_KEYS, OPTICAL_KEYS))
    if is_sar != is_optical:
        return "sar" if is_sar else "optical"
    return sensor_in(" ".join(str(value) for key, value in items.items() if PLATFORM_KEYS.search(key)))


def sensor_in(text: str) -> str | None:
    """The sensor that a text names, unless it names both."""
    is_sar, is_optical = (bool(words.search(text.lower())) for words in (SAR_WORDS, OPTICAL_WORDS))
    return None if is_sar == is_optical else "sar" if is_sar else "optical"
