"""A setting of the C library's allocator, for processes that work on large fields."""

import sys


def reuse_freed_memory() -> None:
    """glibc returns each freed field to the system, and faulting it back in takes a quarter of the time."""
    import ctypes

    trim_threshold, mmap_threshold = -1, -3
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        tune(trim_threshold, 256 << 20)
        tune(mmap_threshold, 32 << 20)
