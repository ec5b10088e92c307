"""The ways to minimise the cost. Each is a `method.Method`, and has a line in this table."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from a4dvar_cli.methods.method import Method

# For each --strategy, the module whose METHOD it is. They load when asked for, which keeps --help quick.
STRATEGIES = {
    "learned": "learned.strategy",
    "hybrid": "subspace.hybrid",
    "misfit": "subspace.misfit",
    "trajectory": "subspace.trajectory",
    "interpolated": "subspace.interpolated",
    "ensemble": "subspace.ensemble",
}
DEFAULT_STRATEGY = "learned"


def method_named(strategy: str) -> "Method":
    method: Method = importlib.import_module(f"{__name__}.{STRATEGIES[strategy]}").METHOD
    return method
