"""Why a trace stopped, and the words for it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from enum import Enum


class Stop(Enum):
    """Each value is the English sentence, which is also the key of its translation."""

    # At one end of a road.
    FADED = "The road ends or is hidden."
    EDGE = "Reached the edge of the image."
    NODATA = "Stopped where the image has no data."
    REACH = "Stopped at the limit of the reach."
    JOINED = "Joined a mapped road."
    LOOP = "The road closed a loop."
    # Of a whole trace.
    LINKED = "Linked the two clicks."
    GROWN = "Mapped the connected roads."
    GROWN_TO_REACH = "Mapped the connected roads as far as the reach. Pan along them, or click further out."
    HELD_BACK = "The model is unsure of this imagery, so it held back. Move the slider to Eager for more, or teach it."
    GAP_CLOSED = "The road fades short of a mapped one that lines up with it, so the gap is closed. Check that stretch."
    THROUGH_CLICK = "No road shows clearly in this gap, so the line joins its ends through your click. Check it."
    GUESSED = "No road shows clearly here, so this line is a guess. Check it, or click the two ends of the road."
    BESIDE = "The click is beside a road, so this line is a guess. To trace that road, click nearer its middle."
    FAINT_MOTORWAY = "Side roads of a faint motorway are not sought: place a window on each."
    NOT_DARK = (
        "This road is no clear dark band, so it was followed by its cross-section. Place a window on each side road."
    )
    # With no road to show.
    NO_ROAD = "No road shows here. Click nearer its middle, or click two points to get the road between them."
    NO_DARK_ROAD = "No dark road was found here. Zoom in, and place A on the road's centre and B and C on its edges."
    NOT_SAR = "No dark road was found here. ATP-ROAD is for SAR, but this image is optical: try another method."
    MAPPED = "This road is mapped already. Click one that is not."
    OUT_OF_REACH = "The click is outside the reach. Click inside the view, or choose another reach."


def describe(stops: Iterable[Stop], translate: Callable[[str], str] = str) -> str:
    """The sentences for the user, each once."""
    return " ".join(translate(stop.value) for stop in dict.fromkeys(stops))
