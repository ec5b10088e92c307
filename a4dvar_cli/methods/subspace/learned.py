"""Random draws from B, which excite every place at once so that a local model can be fitted there."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.situation import Situation


def directions(situation: Situation) -> Iterator[Array]:
    for _ in range(situation.size + 8):  # some to spare, for a control space that is nearly used up
        yield situation.random.standard_normal(situation.background.packing.size, np.float32)
