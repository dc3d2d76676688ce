"""Roads from whole SAR and multispectral scenes and a DEM, with no clicks and no training (Fu, Chai and Lv 2024)."""
