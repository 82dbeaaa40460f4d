"""Layered media over a Lambertian ground, by discrete ordinates (PythonicDISORT).

Run by itself, it prints tests/reference/ground.csv.
"""

import sys
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PythonicDISORT import pydisort  # type: ignore[import-untyped, import-not-found, unused-ignore]

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Column:
    """Profiles that are linear between the depths `at`. The ground is at the last."""

    at: list[float]
    absorption: list[float]
    scattering: list[float]
    g: list[float]
    """Of the Henyey-Greenstein law, which `scattering` has."""
    albedo: float
    zenith: float
    """The sun's, in degrees. Its flux through the horizontal is 1."""
    rayleigh: float = 0
    """More scattering, the same at every depth."""

    def depths(self) -> Array:
        return np.linspace(self.at[0], self.at[-1], 5)


GROUND = Column([0, 2], [0.3, 0.02], [0.5, 3], [0.2, 0.8], albedo=0.4, zenith=50)


def layered_fluxes(column: Column, layers: int, streams: int) -> Array:
    """Down and up at the column's depths, with each layer even at its mean coefficients."""
    faces = np.linspace(column.at[0], column.at[-1], layers + 1)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    z = faces[:-1, None] + np.diff(faces)[:, None] * (nodes + 1) / 2
    absorption, scattering, g = (
        np.interp(z, column.at, it) for it in (column.absorption, column.scattering, column.g)
    )
    moments = (scattering * g ** np.arange(streams + 1)[:, None, None] @ weights / 2).T
    moments[:, :3] += column.rayleigh * np.array([1, 0, 0.1])
    extinction = moments[:, 0] + absorption @ weights / 2
    tau, cosine = np.cumsum(extinction * np.diff(faces)), np.cos(np.radians(column.zenith))
    law = moments / moments[:, :1]
    _, up, down, *_ = pydisort(
        tau, moments[:, 0] / extinction, streams, law, cosine, 1 / cosine, 0,
        only_flux=True, f_arr=law[:, streams], BDRF_Fourier_modes=[column.albedo],
    )  # fmt: skip
    levels = np.interp(column.depths(), faces, [0, *tau])
    return np.array([sum(down(levels)), up(levels)])


def fluxes(column: Column, layers: int = 80, streams: int = 64) -> Array:
    """The error of even layers falls as their thickness squared, which two solutions remove."""
    coarse, fine = (layered_fluxes(column, count, streams) for count in (layers, 2 * layers))
    return fine + (fine - coarse) / 3


def main() -> None:
    best = fluxes(GROUND)
    print("z,down,up")
    for z, down, up in zip(GROUND.depths(), *best, strict=True):
        print(f"{z:g},{down:.6f},{up:.6f}")
    change = abs(fluxes(GROUND, layers=40, streams=32) - best).max()
    print(f"Half the layers and half the streams change it by {change:.1g}.", file=sys.stderr)


if __name__ == "__main__":
    main()
