"""What the program's failures and warnings become."""

import inspect
import os
import warnings


class AureoleError(RuntimeError):
    """The machine, a library or the run failed."""


class InputError(ValueError):
    """The input is bad. The message names the key and the mend."""


class AureoleWarning(UserWarning):
    """Something that a reader of the numbers must know."""


def warn(message: str) -> None:
    """From the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AureoleWarning, stacklevel=level)
