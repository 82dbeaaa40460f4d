"""What the program's failures and warnings become."""

import errno
import inspect
import os
import warnings

MACHINE_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
"""Causes of a failed write that are not the input's."""


class AureoleError(RuntimeError):
    """The machine, a library or the run failed."""


class InputError(ValueError):
    """The input is bad. The message names the key and the mend."""


class AureoleWarning(UserWarning):
    """Something that a reader of the numbers must know."""


def unwritable(path: object, error: OSError, mend: str) -> Exception:
    """As the program does, it blames the input only for a place that cannot take a file."""
    if error.errno in MACHINE_FAULTS:
        return AureoleError(f"cannot write {path}: {error.strerror}")
    return InputError(f"{path}: {error.strerror}; {mend}")


def warn(message: str) -> None:
    """From the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AureoleWarning, stacklevel=level)
