"""Synthetic scenes with exact truth, for the demo and the tests."""

from .scene import Scene, generate

__all__ = ["Scene", "generate"]
