"""Seeded random problems for the accuracy study. Each has one tally, `t`, of a few bins.

A scene is drawn about one unit deep, with details sized against the spread of a beam in it, and is
then scaled by a factor between 1e-3 and 1e3. Problems from `FIRST_EXTRA` on each have one of the
`EXTRAS` too.
"""

import json
import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

Table = dict[str, Any]
Grid = NDArray[np.float64]


@dataclass(frozen=True)
class Kernel:
    """A singular kernel with constant a, at the largest α and λ of its material."""

    alpha: float
    a: float

    def cut_off(self, rate: float) -> float:
        """The ε at which there are `rate` large jumps in a unit of length."""
        b = max(self.alpha / 2, 1e-6)
        growth = math.log1p(rate * b * 2**self.alpha / (math.pi * self.a)) / b
        return 2 * math.exp(-min(growth, 600))


@dataclass
class Problem:
    name: str
    path: Path
    scale: float
    kernels: dict[str, Kernel]
    floor: float | None
    shaped: list[str]
    """The materials whose a(r) may be sampled by collocation."""


@dataclass
class Draft:
    """A problem being drawn. Its methods take lengths in units of the scene's depth."""

    dice: random.Random
    path: Path
    scale: float
    materials: dict[str, Table] = field(default_factory=dict)
    kernels: dict[str, Kernel] = field(default_factory=dict)
    regions: list[Table] = field(default_factory=list)
    angle: float = 1.0
    """About the angle by which the first material turns light across the scene."""
    width: float = math.inf
    """Half the width of the scene."""

    def between(self, low: float, high: float) -> float:
        return math.exp(self.dice.uniform(math.log(low), math.log(high)))

    def happens(self, chance: float) -> bool:
        return self.dice.random() < chance

    def scaled(self, *lengths: float) -> list[float]:
        return [float(f"{length * self.scale:.9g}") for length in lengths]

    def detail(self) -> float:
        """A size near the width of the beam."""
        return min(self.angle * self.between(0.08, 1.5), 0.3)

    def singular(self, index: float = 1.0, thickness: float = 1.0) -> str:
        alpha = self.dice.choice([0.0, 1.95, *(self.dice.uniform(0, 1.95) for _ in range(10))])
        depth = self.between(0.01, 4)
        a = depth / thickness * (2 - alpha) * 2**alpha / (4 * math.pi) / self.scale
        name = f"m{len(self.materials)}"
        if not self.kernels:
            self.angle = min(max(0.6 * depth ** (1 / max(alpha, 0.7)), 0.02), 1.0)
        shaped = {"shape": "gaussian", "peak": a, "width": 0.8}
        self.materials[name] = {
            "kernel": "singular",
            "alpha": alpha,
            "a": shaped if self.happens(0.1) else a,
            "index": index,
            "absorption": self.between(0.1, 2) / self.scale if self.happens(0.4) else 0,
        }
        self.kernels[name] = Kernel(alpha, a)
        return name

    def index(self) -> float:
        return self.dice.uniform(1.05, 1.6) if self.happens(0.3) else 1.0

    def inclusion(self, size: float) -> str:
        """Ink, glass, a cloud of finite scatterers, or another singular material."""
        kind = self.dice.choice(["ink", "ink", "glass", "cloud", "singular"])
        if kind == "singular":
            return self.singular(self.index(), size)
        rate, name = self.between(0.3, 5) / size / self.scale, f"m{len(self.materials)}"
        options: dict[str, Table] = {
            "ink": {"kernel": "none", "absorption": rate},
            "glass": {"kernel": "none", "index": 1.5, "absorption": rate / 10},
            "cloud": {"kernel": "henyey-greenstein", "g": 0.7, "scattering": rate},
        }
        self.materials[name] = options[kind]
        return name

    def slab(self, low: float, high: float, material: str) -> None:
        self.regions.append({"shape": "slab", "z": self.scaled(low, high), "material": material})

    def solid(self, center: list[float], size: float, material: str) -> None:
        shape = self.dice.choice(["sphere", "box", "cylinder"])
        region: Table = {"shape": shape, "material": material}
        if shape == "box":
            for axis, at in zip("xyz", center, strict=True):
                region[axis] = self.scaled(at - size, at + size)
        else:
            region |= {"center": self.scaled(*center), "radius": self.scaled(size)[0]}
        if shape == "cylinder":
            region["axis"] = [self.dice.gauss(0, 1) for _ in range(3)]
            region["length"] = self.scaled(size * self.between(1, 10))[0]
        self.regions.append(region)

    def blobs(self) -> tuple[Grid, dict[str, Grid]]:
        """A smooth random field of unit variance over the scene, and its coordinates."""
        self.width, cells = min(4 * self.angle, 1.0), self.dice.choice([6, 12, 24])
        unit = (np.arange(cells) + 0.5) / cells
        x, y, z = np.meshgrid(unit, unit, unit, indexing="ij")
        waves = [[self.dice.gauss(0, cells / 2) for _ in range(4)] for _ in range(8)]
        values = np.sum([np.cos(u * x + v * y + w * z + p) for u, v, w, p in waves], axis=0) / 2
        across = (2 * unit - 1) * self.width * self.scale
        return values, {"x": across, "y": across, "z": unit * self.scale}

    def save(self, values: NDArray[Any], coordinates: dict[str, Grid]) -> Table:
        file = self.path.with_suffix(".volume.nc")
        xr.Dataset({"v": (("x", "y", "z"), values)}, coordinates).to_netcdf(file)
        return {"file": file.name, "variable": "v"}


def slab(draft: Draft) -> None:
    draft.slab(0, 1, draft.singular(draft.index()))


def layers(draft: Draft) -> None:
    slab(draft)
    for _ in range(draft.dice.randint(1, 2)):
        top, thickness = draft.dice.uniform(0, 0.7), draft.between(0.003, 0.3)
        draft.slab(top, top + thickness, draft.inclusion(thickness))


def beads(draft: Draft) -> None:
    slab(draft)
    for _ in range(draft.dice.randint(1, 3)):
        size, depth = draft.detail() / 2, draft.dice.uniform(0.15, 0.85)
        offset = draft.dice.choice([0, 0, 1, 2]) * size * draft.dice.random()
        draft.solid([offset, 0, depth], size, draft.inclusion(size))


def rod(draft: Draft) -> None:
    material = draft.singular(draft.dice.uniform(1.02, 1.5) if draft.happens(0.5) else 1.0)
    draft.width = draft.detail() / 2
    sides, radius = draft.scaled(-draft.width, draft.width), draft.scaled(draft.width)[0]
    square = {"shape": "box", "x": sides, "y": sides, "z": draft.scaled(0, 1)}
    round_: dict[str, object] = {
        "shape": "cylinder",
        "center": draft.scaled(0, 0, 0.5),
        "axis": [0, 0, 1],
    }
    round_ |= {"radius": radius, "length": draft.scaled(1)[0]}
    draft.regions.append((square if draft.happens(0.5) else round_) | {"material": material})


def lens(draft: Draft) -> None:
    radius = draft.dice.uniform(0.15, 0.45)
    material = draft.singular(draft.dice.uniform(1.1, 1.7), 2 * radius)
    if draft.happens(0.5):
        draft.slab(0, 1, draft.singular())
    center = draft.scaled(radius * draft.dice.choice([0, 0.3, 0.9]), 0, 0.5)
    ball = {"shape": "sphere", "center": center, "radius": draft.scaled(radius)[0]}
    draft.regions.append(ball | {"material": material})


def screen(draft: Draft) -> None:
    """A thin diffuser, and a small target far behind it."""
    thickness = draft.between(0.003, 0.1)
    draft.slab(0, thickness, draft.singular(draft.index(), thickness))
    size = draft.detail() / 2
    draft.solid([0, 0, 0.7], size, draft.inclusion(size))


def voxels(draft: Draft) -> None:
    palette = [draft.singular(draft.index())]
    values, coordinates = draft.blobs()
    palette += [draft.inclusion(0.2), draft.dice.choice(["vacuum", draft.inclusion(0.2)])]
    labels = ((values > 0.7) + 2 * (values < -1.2)).astype("uint8")
    draft.regions.append(
        {"shape": "voxels", "materials": palette} | draft.save(labels, coordinates)
    )


def varying(draft: Draft) -> None:
    """α or λ as a field or a profile."""
    name = draft.singular(draft.index())
    values, coordinates = draft.blobs()
    key, shares = draft.dice.choice(["alpha", "lambda"]), (values - values.min()) / np.ptp(values)
    shares = draft.kernels[name].alpha * (0.4 + 0.6 * shares) if key == "alpha" else shares**3
    if draft.happens(0.6):
        draft.materials[name][key] = draft.save(shares, coordinates)
    else:
        axis = draft.dice.choice("xz")
        line = shares[:, 0, 0] * shares.max() / shares[:, 0, 0].max().clip(1e-9)
        at = coordinates[axis].tolist()
        draft.materials[name][key] = {"along": axis, "at": at, "values": line.tolist()}
    sides = draft.scaled(-0.999 * draft.width, 0.999 * draft.width)
    box = {"shape": "box", "x": sides, "y": sides, "z": draft.scaled(0, 0.999)}
    draft.regions.append(box | {"material": name})


def unbounded(draft: Draft) -> None:
    draft.regions.append({"shape": "everywhere", "material": draft.singular()})


SCENES: list[Callable[[Draft], None]] = [
    slab, layers, beads, rod, lens, screen, voxels, varying, unbounded, beads, rod
]  # fmt: skip


def source(draft: Draft) -> tuple[Table, float]:
    """Also returns the tangent of the beam's tilt."""
    size, axis, tilt = min(draft.detail(), draft.width) / 2, [0.0, 0.0, 1.0], 0.0
    if draft.happens(0.2):
        tilt = min(draft.between(0.1, 6), 3 * draft.width)
        axis = [tilt, 0, 1]
    start, sides = draft.scaled(0, 0, 0), draft.scaled(-size, size)
    positions: list[object] = [
        {"shape": "disk", "center": start, "radius": sides[1]},
        {"shape": "gaussian", "center": start, "sigma": draft.scaled(size, size, 0)},
        {"shape": "box", "x": sides, "y": sides, "z": draft.scaled(0.01, 0.05)},
        draft.scaled(0, 0, 0.1),
    ]
    directions: list[object] = [
        {"shape": "cone", "axis": axis, "half_angle": draft.angle * draft.between(0.2, 1.5)},
        {"shape": "cardioid", "axis": axis},
        "isotropic",
    ]
    position = draft.dice.choice(positions) if draft.happens(0.45) else start
    direction = draft.dice.choice(directions) if draft.happens(0.3) else axis
    return {"position": position, "direction": direction}, tilt


def tally(draft: Draft, tilt: float) -> Table:
    kind = draft.dice.choice(
        ["through", "through", "through", "back", "inside", "fluence", "absorbed", "snapshot"]
    )
    angle, depth = draft.angle * draft.between(0.3, 3), draft.dice.uniform(0.3, 0.9)
    depth = {"through": 1.0, "back": 0.0}.get(kind, depth)
    reach, arrival = min(angle, 2 * draft.width), depth * math.hypot(1, tilt)
    polar = math.atan(tilt)
    ranges: dict[str, list[float]] = {
        "r": draft.scaled(0, reach + tilt * depth),
        "x": draft.scaled(tilt * depth - reach, tilt * depth + reach),
        "z": draft.scaled(max(depth - angle**2, 0), depth)
        if kind == "snapshot"
        else draft.scaled(0, 1),
        "t": draft.scaled(arrival, arrival + max(angle**2, 0.01) * draft.between(0.5, 3)),
        "theta": [max(polar - angle, 0), min(polar + angle, math.pi)],
        "mu": [-1, 0 if kind == "back" else 1],
        "phi": [0, math.pi],
    }
    if kind in ("through", "back", "inside"):
        plane, heading = {"z": draft.scaled(depth)[0]}, "-" if kind == "back" else "+"
        table: Table = {"kind": "crossing", "plane": plane, "heading": heading}
        axes = draft.dice.choice(["", "", "r", "r", "x", "t", "t", "theta", "mu", "phi"])
    elif kind == "snapshot":
        table = {"kind": kind, "times": draft.scaled(depth)}
        axes = draft.dice.choice(["r", "z", "theta", ""])
        if not axes:
            table["xi"] = [wavenumber / draft.scale for wavenumber in (1.0, 4.0, 16.0)]
    else:
        table = {"kind": kind}
        axes = draft.dice.choice(["z", "z r", "z x", "" if kind == "absorbed" else "z t"])
    count = draft.dice.randint(3, 8) if " " not in axes else 3
    table["bins"] = {
        axis: {"from": ranges[axis][0], "to": ranges[axis][1], "count": count}
        for axis in axes.split()
    }
    return table


def detectors(draft: Draft, config: Table, tilt: float) -> None:
    """Small ones, in a row across the beam or beside the source."""
    radius = min(draft.detail(), draft.width)
    start, depth = (0.0, 0.0) if draft.happens(0.25) else (tilt, 1.0)
    centers = [draft.scaled(start + 2 * radius * place, 0, depth) for place in range(3)]
    table: Table = {"kind": "detector", "centers": centers, "radius": draft.scaled(radius)[0]}
    if draft.happens(0.3):
        first, last = draft.scaled(depth, math.hypot(1, tilt) + max(draft.angle**2, 0.01))
        table["bins"] = {"t": {"from": first, "to": last, "count": 3}}
    config["tallies"]["t"] = table


def aperture(draft: Draft, config: Table, tilt: float) -> None:
    """One detector behind the scene, which takes a cone about the beam or about the normal."""
    radius = draft.scaled(draft.detail() if draft.happens(0.4) else 2)[0]
    table: Table = {"kind": "detector", "center": draft.scaled(tilt, 0, 1), "radius": radius}
    table["aperture"] = min(draft.angle * draft.between(0.05, 1.5), 0.9)
    config["tallies"]["t"] = table | ({"axis": [tilt, 0, 1]} if tilt else {})


def several_sources(draft: Draft, config: Table, _: float) -> None:
    others = [source(draft)[0] for _ in range(draft.dice.randint(1, 2))]
    lights = [config.pop("source"), *others]
    draft.dice.shuffle(lights)
    config["sources"] = [light | {"energy": draft.between(0.3, 3)} for light in lights]


def floor(draft: Draft, config: Table, _: float) -> None:
    config["tallies"]["t"]["floor"] = draft.between(0.01, 0.3)


def windows(draft: Draft, config: Table, tilt: float) -> None:
    """So much absorption that the pilot takes weights or windows."""
    draft.materials["m0"]["absorption"] = draft.between(4, 15) / draft.scale
    config["method"] = {"variance_reduction": "auto"}
    floor(draft, config, tilt)


def derivative(draft: Draft, config: Table, _: float) -> None:
    keys = ["absorption"]
    if not any(isinstance(value, dict) for value in draft.materials["m0"].values()):
        keys += ["a", "a", "alpha"]
    config["tallies"]["t"]["derivatives"] = [f"materials.m0.{draft.dice.choice(keys)}"]


FIRST_EXTRA = 200
EXTRAS: list[Callable[[Draft, Table, float], None]] = [
    detectors, aperture, several_sources, floor, windows, derivative
]  # fmt: skip
SCENES_WITH_FACES = [slab, layers, beads, rod, voxels, varying, slab]


def toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def draw(number: int, attempt: int, folder: Path) -> Problem:
    """Writes the config in `folder`. Another attempt has the same kind of scene."""
    scenes = SCENES if number < FIRST_EXTRA else SCENES_WITH_FACES
    dice, scene = random.Random(f"{number} {attempt}"), scenes[number % len(scenes)]
    draft = Draft(dice, folder / f"{number}.toml", 10 ** dice.uniform(-3, 3))
    scene(draft)
    light, tilt = source(draft)
    config: Table = {
        "run": {"time": draft.scaled(draft.between(3, 10) * math.hypot(1, tilt))[0]},
        "materials": draft.materials,
        "regions": draft.regions,
        "source": light,
        "tallies": {"t": tally(draft, tilt)},
    }
    name = f"{number} {scene.__name__}"
    if number >= FIRST_EXTRA:
        # An even and an odd number have each in turn.
        extra = EXTRAS[(number - FIRST_EXTRA) // 2 % len(EXTRAS)]
        extra(draft, config, tilt)
        name += f", {extra.__name__}"
    draft.path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in config.items()))
    shaped = [
        name
        for name, keys in draft.materials.items()
        if isinstance(keys.get("a"), dict) and "lambda" not in keys
    ]
    floor_share = config["tallies"]["t"].get("floor")
    return Problem(name, draft.path, draft.scale, draft.kernels, floor_share, shaped)
