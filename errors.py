"""Every error and warning that Waytrace raises. Each message names the cause and the cure."""

import re

SECRETS = (
    r"(?<=://)([^/\s:]+:\S*|[^/\s]+)@",  # a user and password in an address
    r"\|credential:[^|\s]*",  # QGIS's options for cloud storage
    r"\?[\w.%-]+=[^\s|]*[^\s|:.,]",  # a query, which may hold a key or a signature
    r"(?i)\b(password|pwd)=('[^']*'|\S*)",
)


def without_secrets(text: str) -> str:
    """The text, less whatever in a layer's address could let a reader in."""
    for pattern in SECRETS:
        text = re.sub(pattern, "", text)
    return text


class WaytraceError(Exception):
    """Base of all Waytrace errors. Their messages get pasted into bug reports, so they hold no secrets."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(without_secrets(one) if isinstance(one, str) else one for one in arguments))


class ImageError(WaytraceError):
    """A raster cannot be opened, read or used for the job."""


class SeedError(WaytraceError):
    """The clicks cannot start a trace."""


class ModelError(WaytraceError):
    """A model or checkpoint cannot be loaded, or does not suit the image."""


class InputError(WaytraceError):
    """A layer, file or setting cannot be used."""


class OutputError(WaytraceError):
    """A result cannot be written."""


class MissingPackageError(WaytraceError):
    """A Python package that the job needs is not installed."""


class CancelledError(WaytraceError):
    """The user stopped the job."""


class WaytraceWarning(UserWarning):
    """The input is doubtful, but the job goes on."""
