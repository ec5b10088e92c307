"""Telling a full disk from a failure of the model."""

import errno
import os
import re
import tempfile
from pathlib import Path

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_MESSAGES = re.compile("No space left on device|Disk quota exceeded|File too large|File size limit exceeded")


def reports_no_room(log: str) -> bool:
    return bool(_MESSAGES.search(log))


def has_room(folder: Path, size: int) -> bool:
    """Whether `size` bytes can be written. Trying is the one test that also sees quotas and limits."""
    try:
        with tempfile.TemporaryFile(dir=folder) as probe:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(probe.fileno(), 0, size)
            else:
                probe.truncate(size)
    except OSError as error:
        return error.errno not in NO_ROOM
    return True
