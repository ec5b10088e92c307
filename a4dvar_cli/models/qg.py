"""The quasi-geostrophic basin of Yaremchuk, Nechaev and Panteleev (2009), equations 11 and 12.

The streamfunction and the vorticity vanish on the walls, so arrays hold the interior alone. On so
small a grid a product with a dense matrix is the quickest way to take a difference or a sine transform.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.models.base import BuiltIn, Fields, Parameters, Variable

POINTS = 31  # inside the walls, each way
SPACING = 15e3  # m
WIDTH = (POINTS + 1) * SPACING
BETA = 2e-11  # 1/(m s)
ROSSBY_RADIUS = 25e3  # m
LAYER_DEPTH = 700.0  # m
# In m2/s2, 40 times the printed value. With that one the flow is linear, and never reaches the first
# contour of the paper's figure 1.
WIND_STRESS = 2e-3
WIND_WAVES = 2.0  # across the basin along y*. The printed cos(4 y*/L) has 2/π.
ASSELIN = 0.01  # keeps the leapfrog's odd and even steps together

_INDEX = np.arange(1, POINTS + 1)
_SINES = np.sqrt(2 / (POINTS + 1)) * np.sin(np.pi * np.outer(_INDEX, _INDEX) / (POINTS + 1))
_CURVATURES = -((2 / SPACING * np.sin(np.pi * _INDEX / (2 * POINTS + 2))) ** 2)
_INVERSION = 1 / (np.add.outer(_CURVATURES, _CURVATURES) - ROSSBY_RADIUS**-2)
_SECOND = (np.eye(POINTS, k=1) - 2 * np.eye(POINTS) + np.eye(POINTS, k=-1)) / SPACING**2
D_DY = (np.eye(POINTS, k=1) - np.eye(POINTS, k=-1)) / (2 * SPACING)  # D_DY @ field
D_DX = D_DY.T.copy()  # field @ D_DX


def laplacian(field: Array) -> Array:
    return _SECOND @ field + field @ _SECOND


def potential_vorticity(psi: Array) -> Array:
    """q = ∇²ψ − ψ/R², in 1/s, from ψ (y, x) in m²/s."""
    return laplacian(psi) - psi / ROSSBY_RADIUS**2


def streamfunction(q: Array) -> Array:
    """The inverse of `potential_vorticity`, by sine transforms."""
    return _SINES @ (_SINES @ q @ _SINES * _INVERSION) @ _SINES


def jacobian(a: Array, b: Array) -> Array:
    """J(a, b) = a_x b_y − a_y b_x in Arakawa's (1966) form, which conserves energy and enstrophy."""
    a_x, a_y, b_x, b_y = a @ D_DX, D_DY @ a, b @ D_DX, D_DY @ b
    return (a_x * b_y - a_y * b_x + (a * b_y - b * a_y) @ D_DX + D_DY @ (b * a_x - a * b_x)) / 3


def wind_forcing(stress: float = WIND_STRESS, waves: float = WIND_WAVES) -> Array:
    """The wind stress's curl over the layer's depth, in 1/s²."""
    x, y = np.meshgrid(_INDEX * SPACING / WIDTH, _INDEX * SPACING / WIDTH)
    cos, sin = np.cos(np.radians(40)), np.sin(np.radians(40))
    pattern = np.sin(4 * np.pi * (x * cos + y * sin)) * np.cos(2 * np.pi * waves * (y * cos - x * sin))
    return stress / (WIDTH * LAYER_DEPTH) * pattern


def steps(psi: Array, parameters: Parameters) -> Iterator[Array]:
    """The interior streamfunction at the start and after each step: one forward, then leapfrog.

    ∂q/∂t + J(ψ, q) + β ∂ψ/∂x = ν ∇⁴ψ + wind.
    """
    stress = WIND_STRESS if parameters.wind is None else parameters.wind
    waves = WIND_WAVES if parameters.wind_waves is None else parameters.wind_waves
    wind = wind_forcing(stress, waves) if parameters.forced else 0.0
    before = q = potential_vorticity(psi)
    lagged_psi, span = psi, parameters.step
    while True:
        yield psi
        # Friction is taken a step back, as it is unstable at the leapfrog's middle level.
        friction = parameters.viscosity * laplacian(before + lagged_psi / ROSSBY_RADIUS**2)
        after = before + span * (friction + wind - jacobian(psi, q) - BETA * (psi @ D_DX))
        before, q = q + ASSELIN * (after - 2 * q + before), after
        lagged_psi, psi, span = psi, streamfunction(q), 2 * parameters.step


def _records(state: Fields, parameters: Parameters, every: int) -> Iterator[Fields]:
    for psi in islice(steps(state["psi"], parameters), 0, None, every):
        yield {
            "psi": psi,
            "q": potential_vorticity(psi),
            "biharmonic": SPACING**4 * laplacian(laplacian(psi)),
        }


MODEL = BuiltIn(
    title="quasi-geostrophic basin",
    axes=dict.fromkeys("yx", np.arange(POINTS + 2) * SPACING),
    state={"psi": Variable("streamfunction", "m2 s-1")},
    extras={
        "q": Variable("potential vorticity", "s-1"),
        "biharmonic": Variable("squared Laplacian of the streamfunction, in grid steps", "m2 s-1"),
    },
    walled=True,
    defaults=Parameters(step=4320.0, viscosity=500.0, wind=WIND_STRESS, wind_waves=WIND_WAVES),
    duration=10 * 86400.0,
    every=86400.0,
    first_state=lambda _: {"psi": np.zeros((POINTS, POINTS))},
    records=_records,
)
