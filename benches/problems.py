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
        grid = ", ".join(f"{axis} = {bins(count, count)}" for axis, count in axes.items())
        materials = json.dumps(["vacuum", *names])
        return f"""{"".join(map(Tissue.toml, self.tissues, names))}run.time = 5
units = {{ length = "mm", time = "ns" }}
regions = [{{ shape = "voxels", file = "labels.nc", variable = "v", materials = {materials} }}]
source = {{ position = {self.position}, direction = {self.direction} }}
tallies.u = {{ kind = "fluence", bins = {{ {grid} }} }}
"""


def with_spare_tissues(voxels: Voxels, count: int) -> Voxels:
    """So many more materials, each in one voxel of an edge."""
    labels, first = voxels.labels.copy(), len(voxels.tissues) + 1
    labels[0, 0, :count] = range(first, first + count)
    spare = [Tissue(0.01 * (place + 1), 1, 0.5) for place in range(count)]
    return replace(voxels, labels=labels, tissues=voxels.tissues + spare)


def cube() -> Voxels:
    """MCX's benchmark cube60b."""
    labels = np.ones((60, 60, 60), np.uint8)
    return Voxels(labels, [Tissue(0.005, 1, 0.01, 1.37)], [29.5, 29.5, 1e-4], [0, 0, 1])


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
