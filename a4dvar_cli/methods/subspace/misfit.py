"""EOFs of B-smoothed misfits: the earlier method in Yaremchuk et al. (2017), section 2.4."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy


def directions(loop: OuterLoop) -> Iterator[Array]:
    return loop.leading_eofs(loop.misfits(max(loop.size, 12)))


METHOD = SubspaceStrategy(("misfit", directions), first_size=8, restarts=True)
