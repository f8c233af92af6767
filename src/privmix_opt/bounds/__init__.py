"""Bounds from below: closed forms, the convex relaxation and its certificates."""
