"""Bounds from above: searches for the mixture that leaks least."""
