"""What each band of an image holds: by its name, by how it is shown, or else by how many there are.

Bands count from 0 here, and names are in lower case.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

ROLES = ("red", "green", "blue", "nir")
COLOUR_WORDS = {
    "red": {"red", "r", "rouge", "rot", "rojo"},
    "green": {"green", "g", "vert", "grün", "gruen", "verde"},
    "blue": {"blue", "b", "bleu", "blau", "azul"},
    "nir": {"nir", "n", "infrared", "nearinfrared", "ir", "pir"},
}
OTHER_LIGHT = {"edge", "rededge", "re", "coastal", "deep", "yellow", "swir", "shortwave", "thermal", "lwir", "tir"}
PANCHROMATIC = {"pan", "panchro", "panchromatic"}
WAVELENGTHS_NM = {"red": (620, 660, 690), "green": (520, 560, 590), "blue": (440, 485, 515), "nir": (760, 840, 900)}
POLARISATIONS = {"vv", "vh", "hh", "hv", "hhhh", "hvhv", "vhvh", "vvvv"}
BACKSCATTER = {"sigma", "beta", "gamma", "backscatter"}
# Words for bands that are no picture of the ground.
AUXILIARY = {
    *("angle", "incidence", "inc", "lia", "theta", "zenith", "azimuth", "latitude", "longitude"),
    *("mask", "datamask", "alpha", "qa", "quality", "scl", "msk", "udm", "layover", "shadow", "noise", "area"),
    *("dem", "dsm", "dtm", "elevation", "height", "slope"),
    *("ratio", "difference", "diff", "ndvi", "ndwi", "rvi", "coherence", "coh", "phase"),
}
# Red, green, blue and near infrared where nothing but the count is known.
ORDERS = {
    3: (0, 1, 2),
    4: (2, 1, 0, 3),  # B, G, R, NIR: most satellites
    8: (4, 2, 1, 6),  # WorldView-2 and -3
    11: (3, 2, 1, 4),  # Landsat 8 and 9
    12: (3, 2, 1, 7),  # Sentinel-2 level 2A
    13: (3, 2, 1, 7),  # Sentinel-2 level 1C
}


def picture_bands(names: Sequence[str]) -> list[int]:
    """The bands that show the ground: not an angle, a mask or a ratio, and only the polarisations if any is named."""
    plain = [band for band, name in enumerate(names) if not _is_auxiliary(name)]
    return [band for band in plain if _words(names[band]) & POLARISATIONS] or plain or list(range(len(names)))


def named_sensor(names: Sequence[str]) -> str | None:
    """The sensor, if the names tell. Red, green and blue do not: pictures of SAR have them too."""
    words = set().union(*map(_words, names))
    if words & (POLARISATIONS | BACKSCATTER):
        return "sar"
    is_light = words & (PANCHROMATIC | OTHER_LIGHT) or "nir" in _by_word(names)
    return "optical" if is_light or _by_wavelength(names) or _by_number(names) else None


def band_roles(names: Sequence[str], shown: Sequence[int] = ()) -> dict[str, int]:
    """Which band is "red", "green", "blue" and, if any, "nir". Empty for an image without colour."""
    bands = picture_bands(names)
    roles = named_roles(names)
    if not roles and len(shown) == 3:
        roles = dict(zip(ROLES, shown))
    if not roles and len(bands) >= 3 and len(shown) != 1:
        return {role: bands[place] for role, place in zip(ROLES, ORDERS.get(len(bands), ORDERS[4]))}
    spare = [band for band in bands if band not in roles.values()]
    if roles and len(spare) == 1 and len(bands) == 4 and not _words(names[spare[0]]) & (OTHER_LIGHT | PANCHROMATIC):
        roles.setdefault("nir", spare[0])
    return roles


def named_roles(names: Sequence[str]) -> dict[str, int]:
    """`band_roles` by the names alone. Green stands in for a blue that is missing, as on many drones."""
    found = {**_by_number(names), **_by_wavelength(names), **_by_word(names)}
    if "green" in found:
        found.setdefault("blue", found["green"])
    return {role: found[role] for role in ROLES if role in found} if {"red", "green"} <= set(found) else {}


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"infra.red", "infrared", name)))


def _is_auxiliary(name: str) -> bool:
    words = _words(name)
    return bool(words & AUXILIARY) or len(words & POLARISATIONS) > 1  # such as "vv/vh"


def _by_word(names: Sequence[str]) -> dict[str, int]:
    """Where two bands have one colour, as "green_i" and "green" do, the shorter name has it."""
    found: dict[str, int] = {}
    for band in sorted(picture_bands(names), key=lambda band: len(names[band])):
        words = _words(names[band])
        if re.search(r"b\d", names[band]):
            words -= {"b"}
        for role, aliases in COLOUR_WORDS.items():
            if words & aliases and not words & OTHER_LIGHT:
                found.setdefault(role, band)
    return found


def _by_wavelength(names: Sequence[str]) -> dict[str, int]:
    centres = {}
    for band, name in enumerate(names):
        if found := re.search(r"(\d+\.?\d*)(?:\s*-\s*(\d+\.?\d*))?\s*(?:nm|nanomet|[uµμ]m|micromet)", name):
            centre = (float(found[1]) + float(found[2] or found[1])) / 2
            centres[band] = centre * 1000 if centre < 20 else centre
    roles = {}
    for role, (low, best, high) in WAVELENGTHS_NM.items():
        if near := [(abs(centre - best), band) for band, centre in centres.items() if low <= centre <= high]:
            roles[role] = min(near)[1]
    return roles


def _by_number(names: Sequence[str]) -> dict[str, int]:
    """Names such as "b4", "b04" and "sr_b4". What a number means depends on which others there are."""
    bands: dict[str, int] = {}
    for band, name in enumerate(names):
        if found := re.search(r"(?<![a-z])b(?:and)?[ _]?0?(\d\d?a?)(?![a-z\d])", name):
            bands.setdefault(found[1], band)
    have, is_landsat = set(bands), any(name.startswith(("sr_b", "st_b")) for name in names)
    if list(bands) == [str(number + 1) for number in range(len(bands))] and not is_landsat:
        return {}  # many programs number any bands so
    if have == set("0123"):
        numbers = "2103"  # Pléiades and SPOT 6
    elif have >= set("123") and (have <= set("1234") or have - {"6"} == set("123457") and not _is_oli(names, have)):
        numbers = "3214"  # Landsat 4 to 7, and most satellites of four bands
    elif is_landsat or not have & {"8", "8a", "12"}:
        numbers = "4325"  # Landsat 8 and 9
    else:
        return {role: bands[n] for role, n in zip(ROLES, [*"432", "8" if "8" in have else "8a"]) if n in have}
    return {role: bands[number] for role, number in zip(ROLES, numbers) if number in have}


def _is_oli(names: Sequence[str], have: set[str]) -> bool:
    """Band 6 is infrared on Landsat 8 and 9, and thermal before them."""
    return "6" in have and "st_b6" not in names
