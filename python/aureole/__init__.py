"""Monte Carlo radiative transfer with singular, space-dependent scattering kernels.

    import aureole
    result = aureole.run(aureole.example("slab"), particles=1e7)

Each function runs the `aureole` program, which checks the input and does the physics.
"""

from ._commands import check, example, run
from ._config import Config
from ._errors import AureoleError, AureoleWarning, InputError
from ._fit import fit
from ._grid import Grid
from ._plot import plot
from ._program import Options
from ._results import load
from ._sweep import sweep

__all__ = [
    "AureoleError",
    "AureoleWarning",
    "Config",
    "Grid",
    "InputError",
    "Options",
    "check",
    "example",
    "fit",
    "load",
    "plot",
    "run",
    "sweep",
]
