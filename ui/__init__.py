"""What a digitizer sees: the dock, the map tool and its previews. `dock` needs no package that QGIS may lack."""
