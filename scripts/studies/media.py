"""Compares clouds, seas, layers over a ground and fields of tissue with other people's answers."""

import argparse
from collections.abc import Callable
from pathlib import Path

import media_clouds
import media_layers
import media_sea
import media_tissue
from common import PROGRAM

import aureole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        help="published results, in i3rc/ and mobley/; without it, those parts are left out",
    )
    parser.add_argument("--mcx", action="store_true", help="this Python has pmcxcl")
    parser.add_argument("--only", default="", help="keeps the parts whose title holds this")
    parser.add_argument("--effort", type=float, default=1, help="a factor on all the particles")
    given = parser.parse_args()
    folder, effort = given.folder, given.effort
    options: aureole.Options = {"program": PROGRAM, "progress": False}

    parts: dict[str, Callable[[], str]] = {
        "Layers over a ground, beside discrete ordinates": lambda: media_layers.table(
            effort, options
        )
    }
    if folder:
        if lacking := [name for name in ("i3rc", "mobley") if not (folder / name).is_dir()]:
            parser.error(f"{folder} has no folder {lacking[0]}")
        parts["I3RC's clouds"] = lambda: media_clouds.table(folder / "i3rc", effort, options)
        parts["Mobley's seas"] = lambda: media_sea.table(folder / "mobley", effort, options)
    if given.mcx:
        parts["Fields of tissue, beside MCX-CL"] = lambda: media_tissue.table(effort, options)
    for title, table in parts.items():
        if given.only in title:
            print(f"## {title}\n\n{table()}", flush=True)


if __name__ == "__main__":
    main()
