"""The radiance in even layers over a Lambertian ground, by discrete ordinates (PythonicDISORT).

Run by itself, it prints tests/reference/radiance.csv.
"""

import sys
from dataclasses import dataclass

import numpy as np
from media_scenes import Array, travel
from PythonicDISORT import (  # type: ignore[import-untyped, import-not-found, unused-ignore]
    pydisort,
    subroutines,
)


@dataclass(frozen=True)
class Layer:
    """It is one unit thick."""

    scattering: float
    absorption: float
    g: float | None = None
    """Of the Henyey-Greenstein law. Without it the law is Rayleigh's."""

    def moments(self, count: int) -> Array:
        if self.g is None:
            return np.pad([1, 0, 0.1], (0, count - 3))
        return np.asarray(self.g ** np.arange(count))


@dataclass(frozen=True)
class Sky:
    layers: list[Layer]
    """From the top, which is at z = 0."""
    albedo: float
    zenith: float
    """The sun's, in degrees. Its flux through the horizontal is 1."""

    def views(self) -> dict[float, list[tuple[float, float]]]:
        """For three planes, θ from +z and φ from the sun's azimuth, in degrees."""
        down = [(0.0, 0.0), (self.zenith, 0.0), (self.zenith, 180.0), (30.0, 90.0), (75.0, 20.0)]
        up = [(180 - theta, phi) for theta, phi in down]
        ground = len(self.layers)
        return {0: up, ground - 0.5: down + up, ground: [*down, up[1]]}


HAZE = Sky([Layer(0.3, 0.05), Layer(2, 0.1, g=0.8)], albedo=0.3, zenith=50)


def radiances(sky: Sky, streams: int = 128) -> Array:
    """In the order of the views. The sun's own beam is left out."""
    extinction = np.array([it.scattering + it.absorption for it in sky.layers])
    albedos = np.array([it.scattering for it in sky.layers]) / extinction
    moments = np.array([it.moments(streams) for it in sky.layers])
    tau, cosine = np.cumsum(extinction), np.cos(np.radians(sky.zenith))
    *_, mean_at_nodes, at_nodes = pydisort(
        tau, albedos, streams, moments, cosine, 1 / cosine, 0,
        NFourier=min(streams, 64), BDRF_Fourier_modes=[sky.albedo],
    )  # fmt: skip
    mean, radiance = map(subroutines.interpolate, (mean_at_nodes, at_nodes))
    values = []
    for z, views in sky.views().items():
        depth = np.interp(z, range(len(tau) + 1), [0, *tau])
        for theta, phi in np.radians(views):
            # The solver's μ is positive upwards. At a pole only the mean over φ extrapolates well.
            mu = -np.cos(theta)
            values.append(mean(mu, depth) if abs(mu) == 1 else radiance(mu, depth, phi))
    return np.ravel(values)


def main() -> None:
    best = radiances(HAZE)
    print("z,kx,ky,kz,radiance")
    places = [(z, travel(*view)) for z, views in HAZE.views().items() for view in views]
    for (z, direction), value in zip(places, best, strict=True):
        print(f"{z:g}", *(f"{it:.7f}" for it in direction), f"{value:.6f}", sep=",")
    change = abs(radiances(HAZE, streams=96) / best - 1).max()
    print(f"With 96 streams it changes by {change:.1g} of itself.", file=sys.stderr)


if __name__ == "__main__":
    main()
