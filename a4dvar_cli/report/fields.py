"""The sections that show fields: the increment, and the background covariance."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import distance_transform_edt

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.covariance.settings import Couplings
from a4dvar_cli.observe.locate import locate
from a4dvar_cli.observe.on_background import units_on
from a4dvar_cli.observe.table import DERIVED_KINDS
from a4dvar_cli.report.field_panel import Dots, Panel
from a4dvar_cli.report.field_plots import maps, sections
from a4dvar_cli.report.figures import picture, unit_sign, with_units
from a4dvar_cli.report.fit import Fit
from a4dvar_cli.report.grid_view import GridView
from a4dvar_cli.report.page import Section

if TYPE_CHECKING:
    from a4dvar_cli.io.formats.bec import Background

_TRIAL_DEPTH = 100.0  # m
_TRIAL_LENGTHS = 5  # correlation lengths shown on each side of the trial observation


def _dots(grid: Grid, fits: list[Fit], role: str) -> Dots:
    chosen = [fit for fit in fits if DERIVED_KINDS.get(fit.kind, fit.kind) == role]
    if not chosen:
        return Dots()
    return Dots(
        np.hstack([locate(grid, fit.observations.x, fit.observations.y) for fit in chosen]),
        np.concatenate([fit.observations.depth.clip(0) * (fit.kind not in ("sst", "sss")) for fit in chosen]),
        np.concatenate([fit.before for fit in chosen]),
    )


def _east_and_north(grid: Grid, state: State) -> State:
    """Currents as they are observed. Half a cell of staggering is too little to see."""
    if not {"u", "v"} <= set(state) or grid.fields["u"].quantity == "earth":
        return state
    turned = (state["u"] + 1j * state["v"]) * np.exp(1j * grid.angle)
    return state | {"u": turned.real * grid.fields["u"].wet, "v": turned.imag * grid.fields["v"].wet}


def _panels(
    background: "Background", state: State, dots: dict[str, Dots], signed: bool = True
) -> list[Panel]:
    grid, units = background.grid, units_on(background)
    return [
        Panel(with_units(role, units[role]), values, grid.fields[role].wet, dots.get(role, Dots()), signed)
        for role, values in state.items()
        if values.any()
    ]


def _show_fields(
    section: Section, view: GridView, fields: list[Panel], name: str, caption: str, reach: float = 0.0
) -> None:
    """Maps, then sections with the observations within `reach` metres of them."""
    layered = [panel for panel in fields if len(panel.values) > 1]
    levels = " Each map shows its field's strongest level." * bool(layered)
    section.show(picture(maps(view, fields), f"{name}-maps", caption + levels))
    if layered:
        near = f", with a sample of the observations within {format_length(reach)}" * bool(reach)
        section.show(
            picture(sections(view, layered, reach), f"{name}-sections", f"Along the dashed lines{near}.")
        )


def increment(background: "Background", state: State, fits: list[Fit], confirmed: bool) -> Section:
    section, grid = Section("Increment"), background.grid
    dots = {role: _dots(grid, fits, role) for role in state}
    if not (fields := _panels(background, _east_and_north(grid, state), dots)):
        section.say("The increment is zero: no run has improved on the first guess.")
        return section
    if not confirmed:
        section.note("This is the latest iterate's increment. No model run has confirmed it.")
    caption = (
        "Analysis minus first guess at the window's start. Circles are observation minus first guess, "
        f"at any time{'; crosses are observations at other depths' * (grid.shape[0] > 1)}."
    )
    _show_fields(section, GridView(grid), fields, "increment", caption, background.length)
    return section


def _trial_point(grid: Grid, role: str) -> tuple[int, int, int]:
    """A wet point far from coasts and edges, in the upper ocean."""
    wet = grid.fields[role].wet
    openness = distance_transform_edt(np.pad(wet.any(axis=0), 1))[1:-1, 1:-1]
    row, column = divmod(int(openness.argmax()), openness.shape[1])
    levels = np.flatnonzero(wet[:, row, column])
    depths = grid.depth[levels, row, column]
    return int(levels[np.abs(depths - min(_TRIAL_DEPTH, depths[-1] / 2)).argmin()]), row, column


def one_observation(background: "Background", role: str, point: tuple[int, int, int]) -> State:
    """The increment from an exact observation that is one standard deviation above the first guess."""
    packing, covariance = background.packing, background.covariance
    impulse = np.zeros(packing.masks[role].shape)
    impulse[point] = 1.0
    control = covariance.sqrt_transpose(packing.pack({role: impulse}))
    return packing.unpack(covariance.sqrt(control / (np.linalg.norm(control) or 1.0)))


def _show_response(section: Section, background: "Background") -> None:
    grid, roles = background.grid, background.packing.masks
    role = "temp" if "temp" in roles else next(iter(roles))
    level, row, column = point = _trial_point(grid, role)
    response = one_observation(background, role, point)
    dot = Dots(np.array([[row], [column]], float), grid.depth[point][None], response[role][point][None])
    reach = [int(_TRIAL_LENGTHS * background.length / size[row, column]) + 2 for size in (grid.dy, grid.dx)]
    rows, columns = (
        slice(max(at - cells, 0), at + cells + 1) for at, cells in zip(point[1:], reach, strict=True)
    )
    if not (fields := _panels(background, _east_and_north(grid, response), {role: dot})):
        return
    depth = f" at {grid.depth[point]:.0f} m" * (len(roles[role]) > 1)
    size = f"{response[role][point]:.3g} {unit_sign(units_on(background)[role])}".strip()
    caption = (
        f"The response to one exact observation of {role}{depth} that is one standard deviation, {size}, "
        "above the first guess."
    )
    _show_fields(section, GridView(grid, (rows, columns)), fields, "response", caption)


def _show_deviations(section: Section, background: "Background") -> None:
    fields = []
    for panel in _panels(background, background.packing.unpack(background.total_std), {}, signed=False):
        if np.ptp(values := panel.values[panel.wet]) > 1e-3 * values.max():
            fields.append(panel)
        else:
            section.say(f"The standard deviation of {panel.title} is {values.max():.3g} everywhere.")
    if fields:
        caption = "Standard deviations of the background error, with balance and weight included."
        if taper := background.settings.boundary_taper:
            caption += f" Within {format_length(taper)} of an open edge, increments fade below what is shown."
        _show_fields(section, GridView(background.grid), fields, "deviation", caption)


def covariance(background: "Background") -> Section:
    section, settings, grid = Section("Covariance"), background.settings, background.grid
    figures = {"correlation": settings.correlation, "length": format_length(background.length)}
    if grid.shape[0] > 1:
        figures["vertical length"] = format_length(background.vertical_length)
    for number, scale in enumerate(settings.extra_scales, 2):
        figures[f"scale {number}, with {scale.share:.0%} of the variance"] = format_length(scale.length)
    balanced = Couplings.of(grid, settings.control, settings.balance).followers
    section.tiles(
        figures | {"balance": settings.balance if balanced else "none", "weight": f"{settings.weight:g}"}
    )
    if settings.control_depths:
        section.say("Tracers are correlated at constant depth, across the model's levels.")
    for scale in settings.heave_scales:
        section.say(
            f"Altimetry also raises and lowers the density surfaces, over {format_length(scale.length)}."
        )
    if settings.drift_width:
        section.say(
            f"The SST misfit drifts over areas of {format_length(settings.drift_width)}, as with a wrong "
            "heat flux. The cost leaves that trend out; make-bec --adjust can correct the flux."
        )
    _show_deviations(section, background)
    _show_response(section, background)
    return section
