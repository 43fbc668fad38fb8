"""Fundamental Relations: their definitions as paths, and how a path is followed. It knows no store."""
