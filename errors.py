"""Every error and warning that Waytrace raises. Each message names the cause and the cure."""


class WaytraceError(Exception):
    """Base of all Waytrace errors."""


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
