"""Random inputs for MCX, over the volumes, sources, places and switches that Aureole accepts.

They keep clear of where MCX-CL parts from MCX: a pencil's focus, a disk's sector, a pattern as
JData, slabs, shapes with no grid, and a T1 beyond the last gate. Labels are odd, since MCX-CL adds
1 to an even one after a reflection at the volume's edge. Detectors come only with a volume that
has no label 0: on a stepped surface MCX misses some of their light, and MCX-CL may crash.
"""

import base64
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Json = dict[str, Any]
Vector = NDArray[np.float64]

POINTS = ("pencil", "isotropic", "cone")
PLANES = ("planar", "pattern", "fourier", "fourierx", "fourierx2d")
TYPES = (*POINTS, "disk", "ring", "gaussian", "slit", *PLANES)
PLACES = ("inside", "inner face", "lower face", "upper face", "edge", "outside")
LIGHT_SPEED = 2.99792458e11
"""In mm/s."""
GATES = 12
GATE_VOXELS = 10
"""Light crosses so many voxels of vacuum in a gate. Next to none is left after the last."""


@dataclass
class Case:
    json: Json
    unit: float
    shape: tuple[int, ...]
    words: list[str]
    """What kind of input it is."""
    files: dict[str, bytes] = field(default_factory=dict)


class Drawer:
    """Draws one case. Coordinates are in voxels from 0 until they are written."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.seed = seed
        self.size = self.random.integers(8, 15, 3)
        self.origin = self.pick(0, 1)
        self.files: dict[str, bytes] = {}
        self.words: list[str] = []
        self.is_solid = False

    def pick(self, *choices: Any) -> Any:
        return choices[self.random.integers(len(choices))]

    def between(self, low: float, high: float) -> float:
        return round(float(self.random.uniform(low, high)), 3)

    def inner_point(self) -> Vector:
        return np.asarray(np.round(self.size * self.random.uniform(0.3, 0.7, 3), 3))

    def shapes(self) -> list[Json]:
        size, middle = self.size.tolist(), (self.size / 2).tolist()
        body = self.pick("cube", "cube", "padded", "ball")
        self.words.append(body)
        self.is_solid = body == "cube"
        shapes: list[Json] = [{"Grid": {"Tag": int(body == "cube"), "Size": size}}]
        if body == "padded":
            corner = [2 + self.origin] * 3
            shapes.append({"Box": {"Tag": 1, "O": corner, "Size": (self.size - 3).tolist()}})
        if body == "ball":
            shapes.append({"Sphere": {"Tag": 1, "O": middle, "R": self.between(4.1, 5.9)}})
        for _ in range(self.pick(0, 1, 2)):
            tag, axis = self.pick(0, 3, 5, 3), self.pick("X", "Y", "Z")
            self.is_solid &= tag != 0
            start, end = self.inner_point().tolist(), self.inner_point().tolist()
            inclusions: list[Json] = [
                {"Sphere": {"Tag": tag, "O": start, "R": self.between(1.5, 3)}},
                {"Cylinder": {"Tag": tag, "C0": start, "C1": end, "R": self.between(1, 2)}},
                {"Subgrid": {"Tag": tag, "O": [4, 3, 5], "Size": [2, 3, 1]}},
                {f"{axis}Layers": [[5, 7, tag or 3]]},
                {"UpperSpace": {"Tag": tag or 5, "Coef": [0.3, -0.2, 1, self.between(5, 7)]}},
            ]
            shapes.append(self.pick(*inclusions))
        return shapes

    def volume(self, domain: Json) -> Json:
        """The keys that go beside `Domain`."""
        form = self.pick("shapes", "shapes", "shapes", "shapes", "raw", "jdata")
        if form == "shapes":
            return {"Shapes": self.shapes()}
        self.words.append(form)
        coarse = self.random.choice(
            np.array([0, 1, 3, 5], np.uint8), (4, 4, 4), p=[0.15, 0.45, 0.2, 0.2]
        )
        labels = coarse[np.ix_(*(np.arange(count) // 4 for count in self.size))]
        if form == "raw":
            self.files["volume.bin"] = labels.tobytes("F")
            domain["VolumeFile"] = "volume.bin"
            return {}
        packed = base64.b64encode(zlib.compress(labels.tobytes())).decode()
        array = {"_ArrayType_": "uint8", "_ArraySize_": self.size.tolist()}
        return {"Shapes": {**array, "_ArrayZipType_": "zlib", "_ArrayZipData_": packed}}

    def pose(self, place: str) -> tuple[Vector, Vector, int]:
        """A point, a direction that leads into the volume, and the axis nearest to that."""
        point, axis = self.inner_point(), self.pick(0, 1, 2, 2)
        sign = {"lower face": 1, "edge": 1, "upper face": -1}.get(place, self.pick(1, -1))
        if place == "inner face" or self.pick(True, False, False):
            point = np.round(point)
        depth = {"lower face": 0, "upper face": 0, "edge": 0, "outside": -self.between(0.2, 5)}
        if place in depth:
            point[axis] = depth[place] if sign > 0 else self.size[axis] - depth[place]
        if place == "inner face":
            point[axis] = self.pick(2, 4, 4, 7)
        direction = sign * np.eye(3)[axis]
        if self.pick(True, False):
            direction += (direction == 0) * self.random.uniform(-0.7, 0.7, 3)
        if place == "edge":
            point[axis - 1], direction[axis - 1] = 0, abs(direction[axis - 1])
        return point, np.round(direction / np.linalg.norm(direction), 6), axis

    def source(self, kind: str, place: str) -> Json:
        point, direction, axis = self.pose(place)
        u, v = (self.between(2, 14) * np.eye(3)[axis - turn] for turn in (2, 1))
        if self.pick(True, False, False, False):
            u[axis] = self.between(-2, 2)
        first, second = [0.0] * 4, [0.0] * 4
        if kind == "cone":
            first[0] = self.between(0.2, 2)
        elif kind in ("disk", "ring", "gaussian"):
            first[0] = self.between(1, 7)
            first[1] = self.pick(0, self.between(0.1, 0.9) * first[0])
        elif kind == "slit":
            point, first = point - u / 2, [*u, 0]
        elif kind.startswith("fourierx"):
            width = self.between(2, 9)
            v = width * np.cross(direction, u) / np.linalg.norm(u)
            point, first = point - (u + v) / 2, [*u, width]
            second = [self.between(0, high) for high in (2, 2, 1, 1)]
        elif kind in PLANES:
            point, first, second = point - (u + v) / 2, [*u, 0], [*v, 0]
        if kind == "pattern":
            first[3], second[3] = 3, 2
        elif kind == "fourier":
            first[3], second[3] = self.between(0, 3), self.between(0, 3)
        focus = self.pick(0, 0, 0, self.between(2, 20), -self.between(2, 20), "_NaN_", "-_Inf_")
        if kind == "pencil" or (kind == "gaussian" and first[1] and isinstance(focus, str)):
            focus = 0
        weight = self.pick([], [], [self.between(0.3, 3)])
        return {
            "Pos": [*(point + self.origin), *weight],
            "Dir": [*direction, focus],
            "Param1": first,
            "Param2": second,
        }

    def sources(self) -> Json:
        kind, count = TYPES[self.seed % len(TYPES)], self.pick(1, 1, 1, 2, 3)
        places = [self.pick(*PLACES, "outside") for _ in range(count)]
        self.words += [kind, *places]
        rows = [self.source(kind, place) for place in places]
        several: Json = {key: [row[key] for row in rows] for key in rows[0]}
        source = several if count > 1 else rows[0]
        if self.pick(True, False, False):
            source["Weight"] = self.between(0.3, 3)
        if count > 1 and self.pick(True, False, False, False):
            source["ID"] = self.pick(1, count)
        if kind == "pattern":
            values = [self.pick(0, 1, 1) * self.between(0.2, 1) for _ in range(5)] + [1]
            self.files["pattern.bin"] = np.array(values, np.float32).tobytes()
            source["Pattern"] = {"Nx": 3, "Ny": 2, "Data": self.pick(values, "pattern.bin")}
        return {"Type": kind, **source}

    def detectors(self) -> list[Json]:
        """On a face, where they often overlap."""
        points = [self.inner_point() * [1, 1, 0] + self.origin for _ in range(3)]
        signs = [self.pick(1, -1), 1, 1]
        radii = [sign * self.between(2, 4) for sign in signs]
        return [{"Pos": at.tolist(), "R": r} for at, r in zip(points, radii, strict=True)]

    def case(self, photons: int) -> Case:
        unit = self.pick(1, 1, 1, 0.5, 0.1, 2)
        media = [[0, 0, 1, self.pick(1, 1, 1, 1.33)]] + [
            [
                self.between(0.05, 0.3) / unit,
                self.between(0.2, 2) / unit,
                self.between(-0.2, 0.9),
                self.pick(1, 1.37, 1.37, 1.37, 1.5, 1.5),
            ]
            for _ in range(5)
        ]
        domain = {"OriginType": 1 - self.origin, "Dim": self.size.tolist(), "Media": media}
        domain |= self.pick({"LengthUnit": unit}, {"Step": [unit] * 3})
        session = {
            "ID": "theirs",
            "Photons": photons,
            "RNGSeed": self.seed + 1,
            "DoMismatch": self.pick(True, True, False),
            "DoSpecular": self.pick(True, False),
            "OutputType": self.pick("x", "f", "e", "energy", "flux"),
            "OutputFormat": "mc2",
            "SaveDataMask": "DPW",
        }
        self.words += [key for key in ("DoMismatch", "DoSpecular") if session[key]]
        gate = GATE_VOXELS * unit / LIGHT_SPEED
        forward = {"T0": 0, "T1": gate * (GATES - self.between(0.01, 0.45)), "Dt": gate}
        beside, optode = self.volume(domain), {"Source": self.sources()}
        detectors = {"Detector": self.detectors()} if self.is_solid else {}
        json = {"Session": session, "Forward": forward, "Optode": optode | detectors}
        json |= {"Domain": domain, **beside}
        return Case(json, unit, (GATES, *self.size.tolist()), self.words, self.files)
