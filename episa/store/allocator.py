"""Giving freed memory back to the system."""

import ctypes
import sys

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread, and Oxigraph's come and go with each load."""
    if _trim:
        _trim(0)
