"""A dye that drifts one cell east every six hours, round a periodic channel.

It starts in a hundredth of a second because it imports no NetCDF library: in a classic file the
records follow the header, as big-endian numbers.

Usage: drift_model.py IN OUT [--steps N] [--restart FILE] [--square A] [--noise A] [--digits N]
    [--switch A] [--switch-cells N] [--no-start]
"""

import struct
import sys

NY, NX = 8, 12
STEP = 21600.0
RECORD = struct.Struct(f">{1 + NY * NX}d")  # the time, then the dye


def option(name, default, kind=float):
    return kind(sys.argv[sys.argv.index(name) + 1]) if name in sys.argv else default


def write(path, header, records):
    with open(path, "wb") as stream:
        stream.write(header[:4] + struct.pack(">i", len(records)) + header[8:])
        stream.writelines(RECORD.pack(*record) for record in records)


def main():
    with open(sys.argv[1], "rb") as stream:
        content = stream.read()
    # The header's last entry is the dye's: its type, its size and where it begins, just after the time.
    entry = content.index(struct.pack(">ii", 6, 8 * NY * NX))
    header = content[: struct.unpack_from(">i", content, entry + 8)[0] - 8]
    last = len(header) + RECORD.size * (struct.unpack_from(">i", content, 4)[0] - 1)
    records, square = [RECORD.unpack_from(content, last)], option("--square", 0.0)
    for _ in range(option("--steps", 4, int)):
        time, *dye = records[-1]
        dye = [dye[row * NX + (column - 1) % NX] for row in range(NY) for column in range(NX)]
        dye = [value + square * (value - value**3) for value in dye]
        if jump := option("--switch", 0.0):  # repeatable, but flipped by the slightest change
            cells = option("--switch-cells", len(dye), int)
            dye = [value + jump * (int(value * 1e9) % 2) for value in dye[:cells]] + dye[cells:]
        if noise := option("--noise", 0.0):
            import random

            dye = [random.gauss(value, noise) for value in dye]
        records.append((time + STEP, *(round(value, option("--digits", 99, int)) for value in dye)))
    write(sys.argv[2], header, records["--no-start" in sys.argv :])
    if restart := option("--restart", "", str):
        write(restart, header, records[-1:])


if __name__ == "__main__":
    main()
