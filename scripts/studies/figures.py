"""Redraws the figures of the paper's sections 4 and 5 and its appendix, and those of the manual."""

import argparse
import sys
from pathlib import Path

import manual_figures
import paper_section_4
import paper_section_5
from studio import Studio

FIGURES = paper_section_4.FIGURES + paper_section_5.FIGURES + manual_figures.FIGURES


def main() -> int:
    names = [figure.__name__ for figure in FIGURES]
    parser = argparse.ArgumentParser(description=__doc__, epilog="figures: " + ", ".join(names))
    parser.add_argument("figures", nargs="*", help="which to draw (default: all)")
    parser.add_argument(
        "--particles",
        type=float,
        default=3e7,
        help="for each run of the slab; dearer runs take a share (default: 3e7)",
    )
    parser.add_argument("--folder", type=Path, default=Path("studies/figures"))
    arguments = parser.parse_args()
    if unknown := set(arguments.figures) - set(names):
        parser.error(f"there is no figure {unknown.pop()}; choose from {', '.join(names)}")
    studio = Studio(arguments.folder, arguments.particles)
    for figure in FIGURES:
        if figure.__name__ in arguments.figures or not arguments.figures:
            figure(studio)
    return 0


if __name__ == "__main__":
    sys.exit(main())
