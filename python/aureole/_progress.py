"""The program's log, as one line that changes: in a terminal and in a notebook alike."""

import re
import shutil
import sys

PROGRESS = re.compile(r"\d+\.\d%, ")


class Display:
    """In a batch log it prints only progress, as seldom as the program does."""

    def __init__(self, is_on: bool) -> None:
        self.is_on = is_on and sys.stderr is not None
        self.is_live = self.is_on and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self.prefix = ""
        self._width = 0

    def show(self, line: str) -> None:
        if self.is_live:
            text = (self.prefix + line)[: shutil.get_terminal_size().columns - 1]
            print("\r" + text.ljust(self._width), end="", file=sys.stderr, flush=True)
            self._width = len(text)
        elif self.is_on and PROGRESS.match(line):
            print(self.prefix + line, file=sys.stderr, flush=True)

    def keep(self, line: str) -> None:
        self.clear()
        if self.is_on:
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print("\r" + " " * self._width, end="\r", file=sys.stderr, flush=True)
        self._width = 0
