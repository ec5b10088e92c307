"""The semi-implicit shallow-water model of Yaremchuk, Nechaev and Frolov (2020), appendix B.

A state x is sea level, u and v on a doubly periodic C grid, one after another. A step from x to y solves

    L(x) y = L0 x,    L(x) = I + (N(x) - Q) / 2,    L0 = I + Q / 2,

where Q holds the linear terms and N(x) y = N(y) x the advection. Signs follow equations 14 and 15.
"""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu, spsolve

from a4dvar_cli.arrays import Array
from a4dvar_cli.models.base import BuiltIn, Fields, Intermediate, Parameters, Variable

POINTS = 59
SPACING = 10e3  # m
GRAVITY = 9.8  # m/s2
CORIOLIS = 1e-4  # 1/s
FRICTION = 1e-6 / 86400  # 1/s
EDDY_SCALE = 30e3  # m
EDDY_HEIGHT = 0.2  # m, for a Rossby number of 0.3
EDDY_SPEED = 0.9  # m/s
NAMES = ("ssh", "u", "v")


def random_field(random: np.random.Generator, points: int) -> Array:
    """A random field (points²,) with zero mean, unit variance and a Gaussian correlation."""
    squares = (2 * np.pi * np.fft.fftfreq(points, SPACING)) ** 2
    spectrum = np.exp(-np.add.outer(squares, squares) * EDDY_SCALE**2 / 4)
    field = np.fft.ifft2(np.fft.fft2(random.normal(size=(points, points))) * spectrum).real.ravel()
    return (field - field.mean()) / field.std()


class Operators:
    """Differences and means between a cell and its east (x) and north (y) faces."""

    def __init__(self, points: int) -> None:
        line, ahead = sparse.eye_array(points), sparse.csr_array(np.roll(np.eye(points), 1, axis=1))
        east, north = sparse.kron(line, ahead, "csr"), sparse.kron(ahead, line, "csr")
        self.same = sparse.eye_array(points**2, format="csr")
        self.gradient = [(shift - self.same) / SPACING for shift in (east, north)]
        self.divergence = [-gradient.T for gradient in self.gradient]
        self.centred = [(shift - shift.T) / (2 * SPACING) for shift in (east, north)]
        self.to_face = [(shift + self.same) / 2 for shift in (east, north)]
        self.v_to_u = self.to_face[0] @ self.to_face[1].T
        self.laplacian = sum(out @ back for out, back in zip(self.divergence, self.gradient, strict=True))


def random_state(random: np.random.Generator, points: int = POINTS) -> Array:
    """Geostrophic eddies, and a tenth as much that is out of balance (section 3.1)."""
    grid, height = Operators(points), EDDY_HEIGHT * random_field(random, points)
    u = -GRAVITY / CORIOLIS * (grid.v_to_u @ (grid.gradient[1] @ height))
    v = GRAVITY / CORIOLIS * (grid.v_to_u.T @ (grid.gradient[0] @ height))
    noise = [0.1 * size * random_field(random, points) for size in (EDDY_HEIGHT, EDDY_SPEED, EDDY_SPEED)]
    return np.concatenate([height, u, v]) + np.concatenate(noise)


def _advection_terms(grid: Operators) -> list[sparse.csr_array]:
    """Matrices A, B and C for which the advective terms of a state x are A (B x * C x)."""
    ssh, u, v = (sparse.kron(np.eye(3)[[row]], grid.same, "csr") for row in range(3))
    terms = [
        (ssh.T @ grid.divergence[0], grid.to_face[0] @ ssh, u),
        (ssh.T @ grid.divergence[1], grid.to_face[1] @ ssh, v),
        (u.T, u, grid.centred[0] @ u),
        (u.T, grid.v_to_u @ v, grid.centred[1] @ u),
        (v.T, grid.v_to_u.T @ u, grid.centred[0] @ v),
        (v.T, v, grid.centred[1] @ v),
    ]
    outer, left, right = zip(*terms, strict=True)
    return [sparse.hstack(outer, "csr"), sparse.vstack(left, "csr"), sparse.vstack(right, "csr")]


class Scheme:
    """The matrices of one time step, and its solver. States are (3 points²,), in m and m/s."""

    def __init__(self, parameters: Parameters, points: int = POINTS, tolerance: float = 1e-14) -> None:
        grid, half = Operators(points), parameters.step / 2
        self.depth = 20 * (5 + random_field(np.random.default_rng(2020), points))
        flux = [
            -half * out * (mean @ self.depth) for out, mean in zip(grid.divergence, grid.to_face, strict=True)
        ]
        slope = [-half * GRAVITY * gradient for gradient in grid.gradient]
        drag = half * (parameters.viscosity * grid.laplacian - FRICTION * grid.same)
        turning = half * CORIOLIS * grid.v_to_u
        linear = sparse.block_array([[None, *flux], [slope[0], drag, turning], [slope[1], -turning.T, drag]])
        identity = sparse.eye_array(3 * points**2)
        self.explicit, self._resting = (identity + linear).tocsr(), (identity - linear).tocsr()
        outer, self._left, self._right = _advection_terms(grid)
        self._outer, self._tolerance = half * outer, tolerance
        self._flux, self._slope = sparse.hstack(flux, "csr"), sparse.vstack(slope, "csr")
        self._helmholtz = splu((grid.same - self._flux @ self._slope).tocsc(), "MMD_AT_PLUS_A")

    def advection(self, state: Array) -> sparse.csr_array:
        """N(state) / 2."""
        left, right = (sparse.diags_array(side @ state) for side in (self._left, self._right))
        return self._outer @ (left @ self._right + right @ self._left)

    def implicit(self, state: Array) -> sparse.csr_array:
        """L(state)."""
        return self._resting + self.advection(state)

    def solve(self, matrix: sparse.csr_array, right_side: Array, transposed: bool = False) -> Array:
        """Solve with an L. Gravity waves are its stiff part, so their exact inverse is the preconditioner."""
        flux, slope = (self._slope.T, self._flux.T) if transposed else (self._flux, self._slope)
        matrix, cells = matrix.T if transposed else matrix, len(self.depth)

        def undo_waves(vector: Array) -> Array:
            height = self._helmholtz.solve(vector[:cells] + flux @ vector[cells:])
            return np.concatenate([height, vector[cells:] + slope @ height])

        if not (size := np.linalg.norm(right_side)) < np.inf or size == 0:
            return right_side
        waves = LinearOperator(matrix.shape, undo_waves, dtype=float)
        answer, failed = bicgstab(matrix, right_side / size, rtol=self._tolerance, maxiter=200, M=waves)
        return spsolve(matrix.tocsc(), right_side) if failed else answer * size

    def steps(self, state: Array) -> Iterator[Array]:
        """The state at the start and after each step."""
        while True:
            yield state
            state = self.solve(self.implicit(state), self.explicit @ state)

    def intermediate(self, before: Array, after: Array, central: tuple[Array, Array]) -> dict[str, Array]:
        """The two sides of a step's equation, with the states of a central run as coefficients.

        Each is exactly linear in `before` or in `after`, and so can be retrieved to rounding.
        """
        explicit = self.explicit @ before
        return {
            "explicit": explicit,
            "tangent": explicit - self.advection(central[1]) @ before,
            "implicit": self.implicit(central[0]) @ after,
        }


_scheme = cache(Scheme)


def _fields(state: Array) -> Fields:
    return dict(zip(NAMES, state.reshape(3, POINTS, POINTS), strict=True))


def _flat(fields: Fields) -> Array:
    return np.ravel([fields[name] for name in NAMES])


def _records(state: Fields, parameters: Parameters, every: int) -> Iterator[Fields]:
    return map(_fields, islice(_scheme(parameters).steps(_flat(state)), 0, None, every))


def _intermediate(state: Fields, central: Fields, parameters: Parameters) -> dict[str, Fields]:
    scheme = _scheme(parameters)
    (before, after), (start, end) = (islice(scheme.steps(_flat(fields)), 2) for fields in (state, central))
    sides = scheme.intermediate(before, after, (start, end)) | {"next": after}
    return {name: _fields(side) for name, side in sides.items()}


_CENTRES = np.arange(POINTS) * SPACING
MODEL = BuiltIn(
    title="shallow-water model",
    axes={"y": _CENTRES, "x": _CENTRES, "y_v": _CENTRES + SPACING / 2, "x_u": _CENTRES + SPACING / 2},
    state={
        "ssh": Variable("sea level", "m", standard_name="sea_surface_height_above_geoid"),
        "u": Variable("velocity along x", "m s-1", ("y", "x_u"), "sea_water_x_velocity"),
        "v": Variable("velocity along y", "m s-1", ("y_v", "x"), "sea_water_y_velocity"),
    },
    # Of the paper's two values for the viscosity, 1e-6 dx2/dt. The other, 1.4e4, kills the eddies in a day.
    defaults=Parameters(step=3600.0, viscosity=1e-6 * SPACING**2 / 3600),
    duration=86400.0,
    every=3600.0,
    first_state=lambda seed: _fields(random_state(np.random.default_rng(seed))),
    records=_records,
    intermediates={
        "explicit": Intermediate(0),
        "tangent": Intermediate(0, needs_central=True),
        "implicit": Intermediate(0, needs_central=True),
        "next": Intermediate(1),
    },
    intermediate=_intermediate,
)
