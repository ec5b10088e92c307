"""EOFs of the trajectory: E in Yaremchuk et al. (2009)."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.situation import Situation, leading_eofs


def directions(situation: Situation) -> Iterator[Array]:
    return leading_eofs(situation.snapshots(3 * situation.size + 1))
