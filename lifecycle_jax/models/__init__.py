"""Builders from an economist's inputs to `Params`."""

from .household import household

__all__ = ["household"]
