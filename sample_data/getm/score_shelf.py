"""Print the true error of runs of the shelf, as a share of the first guess's."""

import argparse
import json

import netCDF4
import numpy as np

FIELDS = {"temp": ("temp",), "salt": ("salt",), "velocity": ("uk", "vk"), "ssh": ("zt",)}


def errors(path, truth_path):
    """The RMS difference of each field over all wet points: over every record, and in the last."""
    found = {"window": {}, "end": {}}
    with netCDF4.Dataset(path) as run, netCDF4.Dataset(truth_path) as truth:
        if not np.array_equal(run["time"][:], truth["time"][:]):
            raise SystemExit(f"{path} and {truth_path} have different times")
        for field, names in FIELDS.items():
            squares = [(run[name][:].astype(float) - truth[name][:]) ** 2 for name in names]
            found["window"][field] = float(np.sqrt(sum(square.mean() for square in squares)))
            found["end"][field] = float(np.sqrt(sum(square[-1].mean() for square in squares)))
    return found


def shares(found, reference):
    return {span: {field: found[span][field] / reference[span][field] for field in FIELDS} for span in found}


def print_rows(label, found, digits):
    for span, values in found.items():
        print(f"{label:34}{span:8}" + "".join(f"{value:10.{digits}f}" for value in values.values()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("truth", help="the true trajectory")
    parser.add_argument("guess", help="the first guess's trajectory")
    parser.add_argument("runs", nargs="*", help="the trajectories to score")
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    reference = errors(arguments.guess, arguments.truth)
    scores = {path: shares(errors(path, arguments.truth), reference) for path in arguments.runs}
    if arguments.json:
        print(json.dumps({"first guess": reference, "shares": scores}))
        return
    print(" " * 42 + "".join(f"{field:>10}" for field in FIELDS))
    print_rows("first guess (degC, g/kg, m/s, m)", reference, 4)
    for path, found in scores.items():
        print_rows(path[-31:], found, 2)


if __name__ == "__main__":
    main()
