"""The geometry of the digitizer's corrections, on arrays and in metres. Nothing here knows QGIS."""
