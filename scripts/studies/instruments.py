"""Compares radiances and a lidar's return with other answers, and tests their error bars."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import instruments_coverage
import instruments_lidar
import instruments_radiance
from common import PROGRAM

import aureole


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        help="published results, in i3rc/, iprt/ and mobley/; without it, those parts are left out",
    )
    parser.add_argument("--only", default="", help="keeps the parts whose title holds this")
    parser.add_argument("--effort", type=float, default=1, help="a factor on all the particles")
    given = parser.parse_args()

    parts: dict[str, Callable[[float, aureole.Options], str]] = {
        "Layers over a ground, beside discrete ordinates": instruments_radiance.layers,
        "A lidar and a cloud": instruments_lidar.table,
        "Coverage of error bars on a Mie peak": instruments_coverage.table,
    }
    if given.folder:
        for title, name, published in (
            ("IPRT's water cloud", "iprt", instruments_radiance.water_cloud),
            ("I3RC's clouds", "i3rc", instruments_radiance.clouds),
            ("Mobley's seas", "mobley", instruments_radiance.seas),
        ):
            if not (given.folder / name).is_dir():
                parser.error(f"{given.folder} has no folder {name}")
            parts[title] = partial(published, given.folder / name)
    options: aureole.Options = {"program": PROGRAM, "progress": False}
    for title, table in parts.items():
        if given.only in title:
            print(f"## {title}\n\n{table(given.effort, options)}", flush=True)


if __name__ == "__main__":
    main()
