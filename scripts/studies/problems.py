"""The problems of the accuracy sweep. Each has one tally, `t`, in bins coarse enough for little noise."""

import math
from dataclasses import dataclass

PENCIL = "position = [0, 0, 0], direction = [0, 0, 1]"
CLOUD = (
    'position = { shape = "gaussian", center = [0, 0, 0], sigma = 1 }, '
    'direction = { shape = "cardioid", axis = [0, 0, 1] }'
)
GAUSSIAN_A = '{ shape = "gaussian", peak = 0.002, width = 0.8 }'


@dataclass(frozen=True)
class Problem:
    name: str
    text: str
    reference: str | float = "finer"
    """A known total, "spectral", or "finer" for a run at much finer settings."""


def material(name: str, alpha: object, a: object = 0.002, extra: str = "") -> str:
    return f'materials.{name} = {{ kernel = "singular", alpha = {alpha}, a = {a}{extra} }}\n'


def scene(materials: str, regions: str, source: str, tally: str) -> str:
    return f"{materials}regions = [{regions}]\nsource = {{ {source} }}\ntallies.t = {{ {tally} }}\n"


def layer(name: str, low: float, high: float) -> str:
    return f'{{ shape = "slab", z = [{low}, {high}], material = "{name}" }}, '


def slab(alpha: object, depth: float, tally: str, source: str = PENCIL, extra: str = "") -> str:
    return scene(material("m", alpha, extra=extra), layer("m", 0, depth), source, tally)


def infinite(alpha: float, time: float, source: str, tally: str) -> str:
    everywhere = '{ shape = "everywhere", material = "m" }'
    return f"run.time = {time}\n" + scene(material("m", alpha), everywhere, source, tally)


def slanted(cosine: float) -> str:
    return f"position = [0, 0, 0], direction = [{math.sqrt(1 - cosine**2)}, 0, {cosine}]"


def bins(axis: str, low: float, high: float, count: int) -> str:
    return f", bins.{axis} = {{ from = {low}, to = {high}, count = {count} }}"


def through(z: float, binned: str = "") -> str:
    return f'kind = "crossing", plane = {{ z = {z} }}, heading = "+"{binned}'


def back(binned: str = "") -> str:
    return f'kind = "crossing", plane = {{ z = 0 }}, heading = "-"{binned}'


def snapshot(time: float, binned: str) -> str:
    return f'kind = "snapshot", times = [{time}]{binned}'


def turbulence(tally: str) -> str:
    alphas = {"low": 5 / 3, "middle": 4 / 3, "high": 1.9}
    materials = "".join(material(name, alpha, GAUSSIAN_A) for name, alpha in alphas.items())
    layers = layer("low", 0, 7) + layer("middle", 7, 13) + layer("high", 13, 45)
    return scene(materials, layers, PENCIL, tally)


def ball(tally: str) -> str:
    sphere = '{ shape = "sphere", center = [0, 0, 5], radius = 3, material = "ball" }'
    return scene(
        material("m", 0.5) + material("ball", 1.7), layer("m", 0, 15) + sphere, PENCIL, tally
    )


RAMP = '{ along = "z", at = [0, 40], values = [0.5, 1.8] }'
FLUENCE = 'kind = "fluence"'
DISK = 'position = { shape = "disk", center = [0, 0, 0], radius = 2 }, direction = [0, 0, 1]'
CONE = 'position = [0, 0, 0], direction = { shape = "cone", axis = [0, 0, 1], half_angle = 0.2 }'
LAMP = 'position = [0, 0, 10], direction = "isotropic"'

PROBLEMS = [
    Problem("α 0, reflected total", slab(0, 40, back()), 0.17604),
    Problem("α 0.3, transmitted total", slab(0.3, 40, through(40)), 0.83753),
    Problem("α 1, reflected total", slab(1, 40, back()), 0.15156),
    Problem("α 1.5, reflected total", slab(1.5, 40, back()), 0.20994),
    Problem("α 1.9, reflected total", slab(1.9, 40, back()), 0.58561),
    Problem("α 1, cosine 0.5, reflected total", slab(1, 40, back(), slanted(0.5)), 0.38559),
    Problem("α 1.5, absorbing, transmitted total", slab(1.5, 40, through(40), extra=", absorption = 0.01"), 0.43856),
    Problem("three layers, reflected total", turbulence(back()), 0.52459),
    Problem("α 0.5 to 1.8, reflected total", slab(RAMP, 40, back()), 0.18947),
    Problem("α 1.99, thick, transmitted total", slab(1.99, 5, through(5))),
    Problem("α 1.5, cosine 0.2, thin, reflected total", slab(1.5, 5, back(), slanted(0.2))),
    Problem("α 0.3, infinite, depth profile", infinite(0.3, 120, CLOUD, FLUENCE + bins("z", -120, 120, 8)), "spectral"),
    Problem("α 1.5, infinite, pulse", infinite(1.5, 60, CLOUD, snapshot(60, bins("z", -60, 60, 6))), "spectral"),
    Problem("α 1, infinite, transform", infinite(1, 80, CLOUD, snapshot(80, ", xi = [0.02, 0.05, 0.1]")), "spectral"),
    Problem("α 0.7, infinite, angles", infinite(0.7, 20, PENCIL, snapshot(20, bins("theta", 0, 1, 8))), "spectral"),
    Problem("α 1, infinite, narrow angles", infinite(1, 2, PENCIL, snapshot(2, bins("theta", 0, 0.16, 8))), "spectral"),
    Problem("α 1.9, infinite, angles", infinite(1.9, 3, PENCIL, snapshot(3, bins("mu", 0.2, 1, 8))), "spectral"),
    Problem("α 1.99, infinite, angles", infinite(1.99, 1, PENCIL, snapshot(1, bins("mu", -1, 1, 8))), "spectral"),
    Problem("α 0, transmitted rings", slab(0, 40, through(40, bins("r", 0, 8, 4)))),
    Problem("α 0.3, thin, transmitted rings", slab(0.3, 10, through(10, bins("r", 0, 0.4, 4)))),
    Problem("α 1, transmitted rings", slab(1, 40, through(40, bins("r", 0, 24, 4)))),
    Problem("α 1.5, thin, transmitted map", slab(1.5, 4, through(4, bins("x", -1.5, 1.5, 5) + bins("y", -1.5, 1.5, 5)))),
    Problem("α 1.9, thin, transmitted rings", slab(1.9, 2, through(2, bins("r", 0, 1.6, 4)))),
    Problem("α 1, disk, transmitted rings", slab(1, 10, through(10, ", bins.r = { edges = [0, 1.6, 2, 2.4, 4] }"), DISK)),
    Problem("α 1, cosine 0.5, transmitted strips", slab(1, 10, through(10, bins("x", 8, 28, 5)), slanted(0.5))),
    Problem("ball of α 1.7 in α 0.5, rings", ball(through(15, bins("r", 0, 8, 4)))),
    Problem("α 0.3, arrival times", slab(0.3, 40, through(40, bins("t", 40, 42, 5)))),
    Problem("α 1, arrival times", slab(1, 40, through(40, bins("t", 40, 46, 6)))),
    Problem("α 1.5, thin, arrival times", slab(1.5, 10, through(10, bins("t", 10, 11.5, 6)))),
    Problem("α 1.9, arrival times", slab(1.9, 5, through(5, bins("t", 5, 7, 5)))),
    Problem("α 1, lamp inside, arrival times", slab(1, 20, through(20, bins("t", 10, 30, 5)), LAMP)),
    Problem("α 1.5, cosine 0.3, reflected times", slab(1.5, 20, back(bins("t", 0, 60, 5)), slanted(0.3))),
    Problem("α 1.3, thick, reflected angles", slab(1.3, 150, back(bins("mu", -1, 0, 4)))),
    Problem("α 1.5, refracting, transmitted angles", slab(1.5, 10, through(10, bins("mu", 0.6, 1, 5)), extra=", index = 1.4, absorption = 0.01")),
    Problem("α 1.7, fluence against depth", slab(1.7, 20, FLUENCE + bins("z", 0, 20, 5))),
    Problem("α 1.3, fluence in rings", slab(1.3, 10, FLUENCE + bins("z", 5, 10, 2) + bins("r", 0, 3, 3))),
    Problem("α 1.7, thin, reflected total", slab(1.7, 8, back())),
    Problem("α 1, cosine 0.3, reflected rings", slab(1, 40, back(bins("r", 0, 60, 3)), slanted(0.3))),
    Problem("α 1.5, very thin, arrival times", slab(1.5, 0.5, through(0.5, bins("t", 0.5, 0.502, 4)))),
    Problem("α 1, cone, transmitted angles", slab(1, 3, through(3, bins("theta", 0, 0.4, 4)), CONE)),
    Problem("α 1.7, dark, transmitted total", slab(1.7, 20, through(20), extra=", absorption = 0.07")),
    Problem("α 1, rising edge of the pulse", "run.time = 41\n" + slab(1, 40, through(40, bins("t", 40, 41, 10)))),
    Problem("α 1.9, rising edge of the pulse", "run.time = 3.6\n" + slab(1.9, 3, through(3, bins("t", 3, 3.6, 20)))),
    Problem("α 1.5, front of a pulse", infinite(1.5, 10, PENCIL, snapshot(10, bins("z", 9, 10, 20)))),
    Problem("α 1.5, cosine 0.2, first reflections", "run.time = 9\n" + slab(1.5, 40, back(bins("t", 0, 9, 6)), slanted(0.2))),
]  # fmt: skip
