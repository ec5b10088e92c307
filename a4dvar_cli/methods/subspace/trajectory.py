"""EOFs of the trajectory: E in Yaremchuk et al. (2009)."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy


def directions(loop: OuterLoop) -> Iterator[Array]:
    return loop.leading_eofs(loop.snapshots(3 * loop.size + 1))


METHOD = SubspaceStrategy(("trajectory", directions), first_size=15, inner_loop=True)
