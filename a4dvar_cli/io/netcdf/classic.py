"""The length that a NetCDF-3 file must have. The library reads a cut-off one as zeros."""

import math
from typing import BinaryIO

_TYPE_SIZES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def _padded(size: int) -> int:
    return -(-size // 4) * 4


class _Header:
    """A cursor over the header, as the NetCDF classic format specification lays it out."""

    def __init__(self, stream: BinaryIO, version: int) -> None:
        self.stream = stream
        self.count_width = 8 if version == 5 else 4

    def integer(self, width: int = 0) -> int:
        data = self.stream.read(width := width or self.count_width)
        if len(data) < width:
            raise EOFError
        return int.from_bytes(data, "big")

    def items(self) -> range:
        self.integer(4)
        return range(self.integer())

    def skip_values(self, item_size: int = 1) -> None:
        self.stream.seek(_padded(item_size * self.integer()), 1)

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip_values()
            self.skip_values(_TYPE_SIZES[self.integer(4)])


def required_length(stream: BinaryIO) -> int:
    """Where the last value ends, or 0 for another format. EOFError if the header itself is cut."""
    magic = stream.read(4)
    if magic not in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return 0
    header = _Header(stream, magic[3])
    records = header.integer()
    if records == 256**header.count_width - 1:  # a streamed file does not state its count
        records = 0
    lengths = []
    for _ in header.items():
        header.skip_values()
        lengths.append(header.integer())
    header.skip_attributes()
    ends, record_parts = [0], []
    for _ in header.items():
        header.skip_values()
        shape = [lengths[header.integer()] for _ in range(header.integer())]
        header.skip_attributes()
        size = _TYPE_SIZES[header.integer(4)] * math.prod(length or 1 for length in shape)
        header.integer()
        begin = header.integer(4 if magic[3] == 1 else 8)
        if shape[:1] == [0]:
            record_parts.append((begin, size))
        else:
            ends.append(begin + size)
    if records and record_parts:
        sizes = [size for _, size in record_parts]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))
        ends += [begin + (records - 1) * stride + size for begin, size in record_parts]
    return max(ends)
