"""What a field that is not recognised does to the state, by local regression on its probe's run."""

import numpy as np
from scipy.ndimage import gaussian_filter

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.methods.learned.inputs.forced import time_integrals
from a4dvar_cli.methods.learned.inputs.probes import ProbeRun
from a4dvar_cli.methods.learned.inputs.sources import sampling
from a4dvar_cli.methods.learned.recorder import Recorder

_RADIUS = 0.7  # cells over which the regression is pooled
_RIDGE = 1e-3  # of the mean square of the predictor
_NEGLIGIBLE = 1e-3  # of a role's largest rate; leaving these out keeps a surface flux to the top levels


def local_rates(grid: Grid, recorder: Recorder, run: ProbeRun, times: Array) -> State:
    """Each role's change in a second, at each point, for a unit of the input there.

    With d the probe's difference at the first node that shows one, and F the time integral of its change
    to the input until then, the rate is ⟨dF⟩ / ⟨F²⟩ over a small neighbourhood. `times` are the records'.
    """
    (block,), lattice = run.probe.blocks, recorder.lattice
    node, difference = run.first_changed_node, run.difference
    end = times[recorder.nodes.records[node - 1]] if node else times[0]
    fine = np.linspace(times[0], end, 33)
    integral = time_integrals(fine, block.as_read(fine), fine[-1:])[0]
    total = integral @ block.input.by_level(block.fields(block.uniform))
    changes, shares = (
        lattice.restrict_transpose(each) for each in (difference[node], np.ones(difference.shape[1]))
    )
    found = {}
    for role, wet in lattice.fine.masks.items():
        cells, matrix = sampling(block.input, grid, 1.0 * wet)
        predictor, change = np.zeros((2, *wet.shape))
        predictor[cells], change[cells] = (
            matrix @ total,
            changes[role][cells] / np.maximum(shares[role][cells], 1e-30),
        )
        products, squares = (
            gaussian_filter(each * predictor, (0, _RADIUS, _RADIUS)) for each in (change, predictor)
        )
        rate = wet * products / (squares + (_RIDGE * squares.mean() or 1.0))
        found[role] = rate * (np.abs(rate) > _NEGLIGIBLE * np.abs(rate).max())
    return found
