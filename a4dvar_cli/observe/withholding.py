"""Setting whole platforms aside, to judge the analysis by observations that it never saw."""

import numpy as np
import xxhash

from a4dvar_cli.arrays import Mask
from a4dvar_cli.observe.duplicates import row_keys
from a4dvar_cli.observe.table import Observations


def withheld_rows(table: Observations, eligible: Mask, share: float, seed: int) -> Mask:
    """The rows of `share` of the platforms that have an eligible row.

    Each platform gets a random key by its name, so a rerun or the next window sets much the same ones aside.
    With no name, each position is a platform. Platforms that observe the same kinds are drawn among
    themselves, and one of them always stays, so a lone satellite is never withheld.
    """
    named = np.array([xxhash.xxh3_64_intdigest(name.encode(), seed) for name in table.platforms], np.uint64)
    unnamed = np.array([not name for name in table.platforms], bool)[table.platform]
    keys = np.where(unnamed, row_keys([table.x, table.y], seed), named[table.platform])
    drawn, platform = np.unique(keys[eligible], return_inverse=True)
    family = np.zeros(len(drawn), np.uint64)
    kind_bits = np.array([1 << sorted(table.kinds).index(kind) % 64 for kind in table.kinds], np.uint64)
    np.bitwise_or.at(family, platform, kind_bits[table.kind[eligible]])
    chosen = np.zeros(len(drawn), bool)
    for kinds in np.unique(family):
        members = np.flatnonzero(family == kinds)
        chosen[members[: min(int(share * len(members) + 0.5), len(members) - 1)]] = True
    return np.isin(keys, drawn[chosen])
