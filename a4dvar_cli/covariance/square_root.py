"""B^1/2 and its exact transpose (Yaremchuk et al. 2017, equation B.5)."""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from operator import call, iadd
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.covariance.correlation import Smoother, build_smoothers
from a4dvar_cli.covariance.kernels import WORTH_THREADS
from a4dvar_cli.covariance.settings import (
    DENSITY,
    HEAVE,
    Couplings,
    CovarianceSettings,
    Factors,
    beta_of,
    control_blocks,
    control_space,
    has_transport,
)
from a4dvar_cli.covariance.staggering import fill_ghosts, gather_ghosts, horizontal_mean, level_rms
from a4dvar_cli.covariance.taper import boundary_tapers


def _precision(vector: Array) -> np.dtype[Any]:
    return np.result_type(vector, np.float32)


class Covariance:
    """B^1/2 from `control`, of `size` unknowns, to the states of `packing`.

    No method changes the object or its input. Each works in the precision of its input, and single
    precision is the quicker by a third.
    """

    def __init__(
        self,
        grid: Grid,
        settings: CovarianceSettings,
        factors: Factors,
        smoothers: dict[str, Smoother] | None = None,
    ) -> None:
        self.grid, self.settings, self.factors = grid, settings, factors
        self.packing = grid.own_packing(settings.control)
        self.control, self.blocks = control_space(grid, settings), control_blocks(grid, settings)
        self.size = self.control.size
        self.couplings = Couplings.of(grid, settings.control, settings.balance)
        tapers = boundary_tapers(grid.whole, settings.boundary_taper, settings.open_edges)
        parts: dict[str, Callable[[], Any]] = {
            "smoothers": lambda: smoothers or build_smoothers(grid, settings)
        }
        if self.couplings.followers:  # these two bring in scipy, which a lone tracer can do without
            from a4dvar_cli.covariance.balance import Balance

            parts["balance"] = partial(
                Balance, grid, self.couplings, factors.density_slope, settings.balance, tapers
            )
        if settings.nondivergent and has_transport(grid, settings.control):
            from a4dvar_cli.covariance.transport import Projection

            parts["projection"] = partial(Projection, grid, tapers)
        # A team's workers meet while they build, so they must do it in one order.
        made = map(call, parts.values()) if grid.band.team else parallel_map(call, parts.values())
        built = dict(zip(parts, made, strict=True))
        self.smoothers: dict[str, Smoother] = built["smoothers"]
        self.balance: Balance | None = built.get("balance")
        self.projection: Projection | None = built.get("projection")
        self.amplitudes = {
            block: (self._amplitude(role, block) * grid.band.cut(tapers[grid.fields[role].stagger])).astype(
                np.float32
            )
            for role, blocks in self.blocks.items()
            for block in blocks
        }
        self.heave = {
            role: shape * grid.band.cut(tapers["t"]).astype(np.float32)
            for role, shape in factors.heave.items()
        }

    def _amplitude(self, role: str, block: str) -> Array:
        return self.own_std(role) * self.factors.vertical_norm[block] * self.blocks[role][block].share ** 0.5

    def own_std(self, role: str) -> Array:
        """The standard deviation of the part of a role that follows no other, before the taper."""
        beta = beta_of(self.grid, self.settings, role)
        share: Array | float = beta
        if role in self.couplings.currents:
            from a4dvar_cli.covariance.balance import geostrophic_share

            # Towards the equator, the unbalanced part takes over what geostrophy gives up.
            share = beta + max(1 - beta, 0) * (1 - geostrophic_share(self.grid, role))
        return self.factors.std[role].astype(float) * (share * self.settings.weight**0.5)

    def _each_role(self, work: Callable[[str], object]) -> list[Any]:
        roles = self.settings.control
        return parallel_map(work, roles) if self.size > WORTH_THREADS else [work(role) for role in roles]

    def _field(self, wet_values: Array, role: str) -> Array:
        wet = self.packing.masks[role]
        values = np.zeros(wet.shape, _precision(wet_values))
        values[wet] = wet_values
        return values

    def _unpack(self, packed: Array) -> State:
        fields = self._each_role(lambda role: self._field(packed[self.packing.slices[role]], role))
        self.grid.band.refresh(*fields)
        return dict(zip(self.settings.control, fields, strict=True))

    def _pack(self, state: State, like: Array) -> Array:
        packed = np.empty(self.packing.size, _precision(like))

        def fill(role: str) -> None:
            packed[self.packing.slices[role]] = state[role][self.packing.masks[role]]

        self._each_role(fill)
        return packed

    def _control(self, blocks_of: Callable[[str], list[Array]], like: Array) -> Array:
        """A control vector from each role's fields, one a scale. Scales that are left off hold zeros."""
        control = np.zeros(self.size, _precision(like))

        def fill(role: str) -> None:
            for name, values in zip(self.blocks[role], blocks_of(role), strict=False):
                control[self.control.slices[name]] = values[self.packing.masks[role]]

        self._each_role(fill)
        return control

    def sqrt(self, control: Array) -> Array:
        """The packed increment P K sum_s S_s C_s^1/2 c_s, in the roles' units.

        C is the correlation of a scale, S its standard deviations, K the balance, and P the projection
        that removes the transport's divergence. The block of heave adds to temperature and salinity.
        """

        def unpacked(role: str) -> State:
            return {
                block: self._field(control[self.control.slices[block]], role) for block in self.blocks[role]
            }

        fields = {block: values for blocks in self._each_role(unpacked) for block, values in blocks.items()}
        self.grid.band.refresh(*fields.values())

        def at_scale(block: str) -> Array:
            values = self.smoothers[block].smooth(fields[block], self.factors.horizontal_norm[block])
            return np.multiply(values, self.amplitudes[block], out=None if block == HEAVE else values)

        def correlated(role: str) -> Array:
            return reduce(iadd, map(at_scale, self.blocks[role]))

        state = dict(zip(self.settings.control, self._each_role(correlated), strict=True))
        for role, shape in self.heave.items():
            state[role] += shape * fields[HEAVE]  # which is smooth by now
        if self.balance:
            self.balance.add(fill_ghosts(self.grid, state))
        if self.projection:
            self.projection.apply(state)
        return self._pack(fill_ghosts(self.grid, state), control)

    def sqrt_transpose(self, packed: Array) -> Array:
        """The transpose of `sqrt`, from a packed state to a control vector."""
        state = gather_ghosts(self.grid, self._unpack(packed))
        if self.projection:
            self.projection.transpose(state)
        if self.balance:
            self.balance.add_transpose(state)
            gather_ghosts(self.grid, state)

        def correlated(role: str) -> list[Array]:
            scaled = {block: state[role] * self.amplitudes[block] for block in self.blocks[role]}
            if self.heave and HEAVE in scaled:
                scaled[HEAVE] += sum(
                    (shape * state[tracer]).sum(axis=0) for tracer, shape in self.heave.items()
                )
            norms = self.factors.horizontal_norm
            return [self.smoothers[block].smooth_transpose(scaled[block], norms[block]) for block in scaled]

        return self._control(correlated, packed)

    @cached_property
    def _inverse_amplitudes(self) -> State:
        inverses = {}
        for role, wet in self.packing.masks.items():
            std = self.own_std(role) * self.blocks[role][role].share ** 0.5
            # Where B allows almost nothing, dividing by it would swamp the rest.
            scale = np.maximum(std, 0.1 * level_rms(std, wet)) * self.factors.vertical_norm[role]
            inverses[role] = np.divide(1, scale, out=np.zeros(wet.shape, np.float32), where=scale > 0)
        return inverses

    def approximate_inverse_sqrt(self, packed: Array) -> Array:
        """A control vector whose increment is like `packed`, but smoother and tapered.

        Miyazawa et al. (2020), equation 25, with the polynomial in place of the Gaussian. Only the first
        scale is used.
        """
        state, inverses = self._unpack(packed), self._inverse_amplitudes
        if self.balance:
            # The followers' signs are turned, so that adding their balanced parts takes those away.
            for role in self.couplings.followers:
                state[role] *= -1
            self.balance.add(state)
            for role in self.couplings.followers:
                state[role] *= -1

        def decorrelated(role: str) -> list[Array]:
            state[role] *= inverses[role]
            return [self.smoothers[role].sharpen(state[role], self.factors.horizontal_norm[role])]

        return self._control(decorrelated, packed)

    def without_horizontal_mean(self, packed: Array) -> Array:
        """With each level's mean taken out of temp and salt."""
        result = packed.copy()
        for role in set(DENSITY) & set(self.settings.control):
            mean = horizontal_mean(
                self.grid, role, self._field(packed[self.packing.slices[role]], role)
            ).ravel()
            result[self.packing.slices[role]] -= np.repeat(
                mean, np.count_nonzero(self.packing.masks[role], (1, 2))
            )
        return result
