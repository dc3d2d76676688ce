"""Roads as lines and graphs."""

from .road import Road

__all__ = ["Road"]
