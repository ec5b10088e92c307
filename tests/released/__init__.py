"""The tests here are never edited, so the modules that they import answer to their old names."""

import importlib
import sys

_MOVED = {
    "a4dvar_cli.files.own": "a4dvar_cli.io.formats.own",
    "tests.grids.stand_ins.sea": "tests.io.models.stand_ins.sea",
    "tests.linear.ensembles": "tests.methods.retrieval.ensembles",
}

for old, new in _MOVED.items():
    sys.modules[old] = importlib.import_module(new)
