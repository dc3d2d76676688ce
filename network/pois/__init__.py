"""Points of interest: read, placed on an image, thinned and linked. Sun et al. 2022, section 2.2.2."""

from .network import PoiNetwork, prepare, prepare_on
from .placing import place
from .tables import PoiTable

__all__ = ["PoiNetwork", "PoiTable", "place", "prepare", "prepare_on"]
