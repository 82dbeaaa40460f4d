"""`run`, `check` and `example`."""

import tomllib
from typing import Any, Unpack, overload

import xarray as xr

from ._config import Config, StrPath
from ._errors import InputError
from ._program import Options, Session
from ._results import load


def keeping(session: Session, resume: bool, max_time: float | str | None) -> list[str]:
    """The flags that say where a result goes, and when to stop."""
    if resume and session.output is None:
        raise InputError("resume=True needs the result to go on from; name it with output=")
    limit = [] if max_time is None else [f"--max-time={max_time}"]
    return [f"--output={session.result}", *["--resume"] * resume, *limit]


def run(
    config: Config,
    particles: float | None = None,
    *,
    output: StrPath | None = None,
    resume: bool = False,
    max_time: float | str | None = None,
    **options: Unpack[Options],
) -> xr.Dataset:
    """Simulates, and returns each tally with its errors.

    It leaves no file unless given `output`. With that, a run that Ctrl-C or `max_time` has stopped
    goes on with `resume=True`, and so does a finished one, to more `particles`.
    """
    with Session(options, output) as session:
        flags = keeping(session, resume, max_time)
        session.document("run", *session.problem(config, particles), *flags)
        return load(session.result)


def check(
    config: Config, particles: float | None = None, **options: Unpack[Options]
) -> dict[str, Any]:
    """Validates, and returns the rates, the settings, the memory and an estimate of the time."""
    with Session(options) as session:
        return session.document("check", *session.problem(config, particles))


@overload
def example() -> list[str]: ...
@overload
def example(name: str) -> dict[str, Any]: ...
def example(name: str | None = None) -> list[str] | dict[str, Any]:
    """A built-in config, or the names of them all."""
    with Session({"progress": False}) as session:
        if name is None:
            return [row.split()[0] for row in session.text("example").splitlines()[1:]]
        return tomllib.loads(session.text("example", "--", name))
