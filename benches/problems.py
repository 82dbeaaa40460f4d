"""The problems that `peers.py` times, as configs."""

import base64
import json
import lzma
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

PENCIL = "source = { position = [0, 0, 0], direction = [0, 0, 1] }\n"
CONDENSE = "method.condense = true\n"
AUTO = 'method.variance_reduction = "auto"\n'


@dataclass(frozen=True)
class Tissue:
    absorption: float
    scattering: float
    g: float
    index: float = 1.0

    def toml(self, name: str) -> str:
        keys = ", ".join(f"{key} = {value}" for key, value in vars(self).items())
        return f'materials.{name} = {{ kernel = "henyey-greenstein", {keys} }}\n'


Layers = list[tuple[Tissue, float]]
MCML_SAMPLE: Layers = [
    (Tissue(1, 100, 0.9, 1.37), 0.1),
    (Tissue(1, 10, 0, 1.37), 0.1),
    (Tissue(2, 10, 0.7, 1.37), 0.2),
]


def bins(end: float, count: int) -> str:
    return f"{{ from = 0, to = {end}, count = {count} }}"


def slabs(layers: Layers) -> str:
    faces = np.cumsum([0.0, *(thickness for _, thickness in layers)]).round(9)
    regions = ", ".join(
        f'{{ shape = "slab", z = [{faces[i]}, {faces[i + 1]}], material = "m{i}" }}'
        for i in range(len(layers))
    )
    materials = "".join(tissue.toml(f"m{i}") for i, (tissue, _) in enumerate(layers))
    return f"{PENCIL}{materials}regions = [{regions}]\n"


def rings(name: str, z: float, keys: str) -> str:
    heading = "+" if z > 0 else "-"
    plane = f'plane.z = {z}, heading = "{heading}"'
    return f'tallies.{name} = {{ kind = "crossing", {plane}, {keys} }}\n'


def mcml_sample(kind: str) -> str:
    radial = f"bins.r = {bins(0.5, 50)}"
    field = f'tallies.u = {{ kind = "{kind}", {radial}, bins.z = {bins(0.4, 40)} }}\n'
    return slabs(MCML_SAMPLE) + field + rings("r", 0, radial) + rings("t", 0.4, radial)


def spheres(count: int) -> str:
    centres = np.random.default_rng(1).uniform([-10, -10, 0.5], [10, 10, 9.5], (count, 3))
    balls = "".join(
        f', {{ shape = "sphere", center = {centre}, radius = 0.4, material = "ball" }}'
        for centre in centres.tolist()
    )
    slab = slabs([(Tissue(0.01, 5, 0.9), 10)]).replace('"m0" }', '"m0" }' + balls)
    return slab + Tissue(0.1, 10, 0.5).toml("ball") + rings("t", 10, "origin = [0, 0]")


def lit(region: str, axes: dict[str, int], position: list[float], direction: list[float]) -> str:
    """A region of voxels under a pencil beam, with the fluence in each."""
    grid = ", ".join(f"{axis} = {bins(count, count)}" for axis, count in axes.items())
    return f"""run.time = 5
units = {{ length = "mm", time = "ns" }}
regions = [{{ {region} }}]
source = {{ position = {position}, direction = {direction} }}
tallies.u = {{ kind = "fluence", bins = {{ {grid} }} }}
"""


@dataclass(frozen=True)
class Voxels:
    """Voxels of 1 mm for 5 ns. Label 0 is vacuum, and label 1 is the first tissue."""

    labels: NDArray[np.uint8]
    tissues: list[Tissue]
    position: list[float]
    direction: list[float]

    def toml(self) -> str:
        """Also writes the labels, into the current folder."""
        axes = dict(zip("xyz", self.labels.shape, strict=True))
        centres = {axis: np.arange(count) + 0.5 for axis, count in axes.items()}
        xr.DataArray(self.labels, centres, name="v").to_netcdf("labels.nc")
        names = [f"m{i}" for i in range(len(self.tissues))]
        materials = json.dumps(["vacuum", *names])
        region = f'shape = "voxels", file = "labels.nc", variable = "v", materials = {materials}'
        tissues = "".join(map(Tissue.toml, self.tissues, names))
        return tissues + lit(region, axes, self.position, self.direction)


def with_spare_tissues(voxels: Voxels, count: int) -> Voxels:
    """So many more materials, each in one voxel of an edge."""
    labels, first = voxels.labels.copy(), len(voxels.tissues) + 1
    labels[0, 0, :count] = range(first, first + count)
    spare = [Tissue(0.01 * (place + 1), 1, 0.5) for place in range(count)]
    return replace(voxels, labels=labels, tissues=voxels.tissues + spare)


def cube(side: int = 60) -> Voxels:
    """MCX's benchmark cube60b, or a larger one."""
    labels, middle = np.ones((side, side, side), np.uint8), side / 2 - 0.5
    return Voxels(labels, [Tissue(0.005, 1, 0.01, 1.37)], [middle, middle, 1e-4], [0, 0, 1])


@dataclass(frozen=True)
class Fields:
    """A box of voxels of 1 mm for 5 ns, each with its own absorption and scattering."""

    coefficients: NDArray[np.float32]
    """Those two, over x, y and z."""
    tissues: list[Tissue]
    """One, which gives g and the index."""
    position: list[float]
    direction: list[float]

    def toml(self) -> str:
        """Also writes the fields, into the current folder."""
        keys = f'kernel = "henyey-greenstein", g = {self.tissues[0].g}, index = {self.tissues[0].index}'
        for key, cells in zip(("absorption", "scattering"), self.coefficients, strict=True):
            np.save(f"{key}.npy", cells)
            keys += f', {key} = {{ file = "{key}.npy", spacing = 1 }}'
        axes = dict(zip("xyz", self.coefficients.shape[1:], strict=True))
        box = ", ".join(f"{axis} = [0, {count}]" for axis, count in axes.items())
        region = f'shape = "box", {box}, material = "m0"'
        return f"materials.m0 = {{ {keys} }}\n" + lit(region, axes, self.position, self.direction)


def varied_cube(side: int = 100, spread: float = 0.3) -> Fields:
    """cube60b's tissue, with each coefficient of each voxel drawn evenly within `spread` of it."""
    even = cube(side)
    (tissue,) = even.tissues
    factors = np.random.default_rng(1).uniform(1 - spread, 1 + spread, (2, side, side, side))
    means = np.reshape([tissue.absorption, tissue.scattering], (2, 1, 1, 1))
    return Fields((means * factors).astype(np.float32), [tissue], even.position, even.direction)


def atlas(path: Path) -> Voxels:
    """The head of MCX's example usc19-5, from its JSON file."""
    document = json.loads(path.read_text(), strict=False)
    volume, source = document["Shapes"], document["Optode"]["Source"]
    inflate = {"zlib": zlib.decompress, "lzma": lzma.decompress}[volume["_ArrayZipType_"]]
    cells = inflate(base64.b64decode(volume["_ArrayZipData_"]))  # type: ignore[operator]
    labels = np.frombuffer(cells, np.uint8).reshape(volume["_ArraySize_"])
    media = document["Domain"]["Media"][1:]
    tissues = [Tissue(it["mua"], it["mus"], it["g"] if it["mus"] else 0, it["n"]) for it in media]
    return Voxels(labels, tissues, source["Pos"], source["Dir"][:3])
