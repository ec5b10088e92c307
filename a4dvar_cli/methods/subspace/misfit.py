"""EOFs of B-smoothed misfits: the earlier method in Yaremchuk et al. (2017), section 2.4."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.situation import Situation, leading_eofs


def directions(situation: Situation) -> Iterator[Array]:
    return leading_eofs(situation.misfits(max(situation.size, 12)))
