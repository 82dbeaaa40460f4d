"""Finding the program, and running it. No shell takes part."""

import contextlib
import functools
import importlib.metadata
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, Literal, Self, TypedDict

from ._config import Config, StrPath, changes, input_path, spaced_keys
from ._errors import MACHINE_FAULTS, AureoleError, AureoleWarning, InputError, unwritable, warn
from ._progress import Display

BAD_INPUT, STOPPED_EARLY = 2, 75
FIT_STEP = re.compile(r"materials\..* particles, ")
RUN_ENDED = re.compile(r"run \d+ is complete$")


class Options(TypedDict, total=False):
    """What `run`, `check`, `sweep` and `fit` all take."""

    set: Mapping[str, Any]
    """Changes to the config, such as {"materials.tissue.alpha": 1.5}."""
    seed: int
    run: int
    """Of the runs in an MCML input, the one to take, from 1."""
    backend: Literal["auto", "cpu", "cuda"]
    threads: int
    progress: bool
    program: StrPath
    """Another build of the program, such as a cluster's; by default that which AUREOLE names."""
    ranks: int
    launcher: str | Sequence[str]
    """Such as ["srun", "--mpi=pmix"]. With `ranks` alone, it is mpirun."""


@functools.cache
def _installed() -> str | None:
    try:
        files = importlib.metadata.files("aureole") or []
    except importlib.metadata.PackageNotFoundError:
        files = []
    own = (str(file.locate()) for file in files if file.name == "aureole")
    return next(filter(os.path.isfile, own), None) or shutil.which("aureole")


def _found(program: StrPath | None, mend: str) -> str:
    path = program and shutil.which(program)
    if not path:
        raise InputError(f"there is no program {os.fspath(program or 'aureole')!r}; {mend}")
    return os.path.abspath(path)


def _command(options: Options) -> list[str]:
    named = options.get("program") or os.environ.get("AUREOLE")
    ranks, launcher = options.get("ranks"), options.get("launcher")
    program = _found(named or _installed(), "install the package, or name one with program=")
    if not launcher and ranks in (None, 1):
        return [program]
    if not named:
        raise InputError(
            "the program that pip installs has no MPI; build one with the cluster's MPI library "
            "(cargo build --release), and name it with program= or with AUREOLE"
        )
    words = shlex.split(launcher) if isinstance(launcher, str) else list(launcher or ())
    first, *rest = map(str, words or ["mpirun"])
    count = [] if ranks is None else ["-n", str(ranks)]
    return [_found(first, "load an MPI module, or name one with launcher="), *rest, *count, program]


def _placed(message: str, points: list[str]) -> str:
    """A warning, with the runs of a sweep that earned it."""
    first, more = points[0], len(points) - 1
    others = f" and in {more} more run{'s' * (more > 1)}" if more else ""
    return f"with {first}{others}: {message}" if first else message


class Session:
    """A scratch folder, and calls of the program on files in it."""

    def __init__(self, options: Options, output: StrPath | None = None) -> None:
        known = Options.__annotations__
        if unknown := next((name for name in options if name not in known), None):
            raise TypeError(f"unexpected argument {unknown!r}; the options are {', '.join(known)}")
        self.options, self.command = options, _command(options)
        self.output = None if output is None else Path(output).absolute()
        self.display = Display(options.get("progress", True))
        # Ranks on other nodes cannot see this one's /tmp.
        shared = os.getcwd() if len(self.command) > 1 else None
        try:
            self._scratch = tempfile.TemporaryDirectory(prefix=".aureole-", dir=shared)
        except OSError as error:
            raise AureoleError(f"cannot make a scratch folder: {error}") from None
        self.folder = Path(self._scratch.name).absolute()
        self.result = self.output or self.folder / "result.nc"
        self._cwd: Path | None = None
        self._spaced: set[str] = set()
        self.point = ""
        """Of a sweep, the run under way, in words."""
        self._warnings: dict[str, list[str]] = {}
        """Each that the program has given, with the points at which it did."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.display.clear()
        self._scratch.cleanup()
        # Warnings come after a failure too, since they may tell its cause; but even where a filter
        # makes them errors, they do not take its place.
        with contextlib.suppress(AureoleWarning) if error else contextlib.nullcontext():
            for message, points in self._warnings.items():
                warn(_placed(message, points))
        if isinstance(error, OSError) and error.errno in MACHINE_FAULTS:
            raise unwritable(error.filename or f"in {self.folder.parent}", error, "") from None

    def _note(self, message: str) -> None:
        points = self._warnings.setdefault(self._plainly(message), [])
        if self.point not in points[-1:]:
            points.append(self.point)

    def problem(self, config: Config, particles: float | None) -> list[str]:
        """The arguments that pose it."""
        path = input_path(config, self.folder)
        given: dict[str, Any] = {"particles": particles, **self.options}
        names = ("particles", "seed", "run", "backend", "threads")
        flags = [f"--{name}={given[name]}" for name in names if given.get(name) is not None]
        if path.suffix.lower() == ".mci":
            # MCML's own output goes beside the result. `convert` refuses several runs at once.
            self._cwd = self.result.parent
            self.text("convert", str(path), *(it for it in flags if it.startswith("--run=")))
        settings = self.options.get("set", {})
        self._spaced = spaced_keys(config)
        flags += self.changes(settings.items())
        self._spaced |= spaced_keys(settings)
        return [str(path), *flags]

    def changes(self, settings: Iterable[tuple[str, Any]]) -> list[str]:
        """The flags that set these keys of the problem."""
        return changes(settings, self.folder, self._spaced)

    def document(self, *arguments: str) -> dict[str, Any]:
        """What a command prints with --json. Its warnings are given when the session ends."""
        status, printed, log = self._call(*arguments, "--json")
        # A launcher may print too.
        found = re.search(r"^\{$", printed, re.MULTILINE)
        if not found or status not in (0, STOPPED_EARLY):
            for message in re.findall(r"^warning: (.*)", log, re.MULTILINE):
                self._note(message)
            raise self._failure(status, log)
        document: dict[str, Any] = json.JSONDecoder().raw_decode(printed, found.start())[0]
        for message in document["warnings"]:
            self._note(message)
        if document.get("complete") is False:
            self._note("the run was stopped early, so this result is partial; resume=True goes on")
        return document

    def text(self, *arguments: str) -> str:
        status, printed, log = self._call(*arguments)
        for message in re.findall(r"^warning: (.*)", log, re.MULTILINE):
            self._note(message)
        if status != 0:
            raise self._failure(status, log)
        return printed

    def run_each(self, runs: list[list[str]]) -> Generator[None, None, None]:
        """Makes the runs in one process, which keeps its GPU and its kernels. Yields as each ends."""
        listing, log = self.folder / "runs.json", []
        listing.write_text(json.dumps(runs), encoding="utf-8")
        with self._started(["run-each", str(listing)], subprocess.DEVNULL) as child:
            for line in self._shown(child):
                log.append(line)
                if line.startswith("warning: "):
                    self._note(line.removeprefix("warning: ").rstrip())
                if RUN_ENDED.match(line):
                    log.clear()
                    yield
        if child.returncode == STOPPED_EARLY:
            raise AureoleError("a signal stopped the sweep; with output=, the same call goes on")
        if child.returncode != 0:
            raise self._failure(child.returncode, "".join(log))

    def _call(self, *arguments: str) -> tuple[int, str, str]:
        """The exit status, what was printed, and the log."""
        with tempfile.TemporaryFile("w+", encoding="utf-8") as printed:
            with self._started(arguments, printed) as child:
                log = "".join(self._shown(child))
            printed.seek(0)
            return child.returncode, printed.read(), log

    def _shown(self, child: subprocess.Popen[str]) -> Iterator[str]:
        """The lines of its log, each after it has been shown."""
        for line in child.stderr or ():
            show = self.display.keep if FIT_STEP.match(line) else self.display.show
            show(self._plainly(line.rstrip()))
            yield line

    @contextlib.contextmanager
    def _started(
        self, arguments: Sequence[str], stdout: int | IO[str]
    ) -> Iterator[subprocess.Popen[str]]:
        """The program, which is waited for at the end, or stopped if the end is an exception."""
        pace = {"AUREOLE_PROGRESS": "often"} if self.display.is_live else {}
        # In a session of its own, so that it hears Ctrl-C once, from here.
        child = subprocess.Popen(
            [*self.command, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=subprocess.PIPE,
            cwd=self._cwd,
            env=os.environ | pace | {"AUREOLE_CHILD": "1"},
            start_new_session=True,
            encoding="utf-8",
            errors="replace",
        )
        try:
            yield child
            child.communicate()
        except BaseException:
            try:
                # Launchers pass this signal on, and wait while the ranks write their result.
                child.send_signal(signal.SIGUSR1)
                if self.output or len(self.command) > 1:
                    self.display.show("stopping; interrupt again to lose the latest work")
                    child.communicate()
            finally:
                with child:
                    child.kill()
            raise

    def _plainly(self, message: str) -> str:
        """Without the scratch files, which the user never saw."""
        folder = re.escape(f"{self.folder}{os.sep}")
        message = re.sub(rf"{folder}config\.toml(:\d+)?", "config", message)
        message = re.sub(rf"{folder}array\w+\.\w+(:values)?", "the array", message)
        message = re.sub(
            r'\{"file" = "the array"(, "variable" = "values")?\}', "the array", message
        )
        return message.replace(f"{self.folder}{os.sep}", "")

    def _failure(self, status: int, log: str) -> Exception:
        if status in (0, STOPPED_EARLY):
            return AureoleError("the run was stopped before it had a result")
        found = re.search(r"^error: (.*?)(?=^-{20}|\n\n|\Z)", log, re.MULTILINE | re.DOTALL)
        if not found:
            return AureoleError(f"{self.command[0]} ended with status {status}:\n{log[-2000:]}")
        kind = InputError if status == BAD_INPUT else AureoleError
        return kind(self._plainly(found[1].strip()))
