"""Finding and installing the packages that QGIS lacks. It needs only the standard library."""
