"""Moved to trackers/window.py."""

from ..window import SeedWindow, seed_window

__all__ = ["SeedWindow", "seed_window"]
