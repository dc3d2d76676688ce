"""Measures of a road map: accuracy, APLS, density and spatial statistics."""
