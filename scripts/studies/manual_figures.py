"""Pictures that are not the paper's: the README's, the worked examples, and error against time."""

import shutil
import subprocess
import sys

from common import ROOT, aureole, solve, write_curves
from studio import Studio, error, seconds


def overview(studio: Studio) -> None:
    studio.plot(
        "slab",
        "The paper's slab",
        {"": studio.run("slab.toml", "overview", {}, 5)},
        "--tally transmitted --tally transmitted_time --tally reflected_time",
    )


def examples(studio: Studio) -> None:
    for name, title, share, flags in (
        ("skin", "Skin with a blood vessel", 0.2, "--log"),
        ("atmosphere", "A beam in patchy turbulence", 0.4, ""),
        ("cloud", "Broken cloud over fields and a lake", 1 / 3, ""),
        ("photoacoustic", "Absorbed energy in a phantom with vessels", 1 / 30, "--log"),
    ):
        folder = studio.data(name)
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(
            [sys.executable, ROOT / "configs" / name / "make_data.py", folder], check=True
        )
        shutil.copy(ROOT / "configs" / name / f"{name}.toml", folder)
        studio.plot(
            name, title, {"": studio.run(folder.resolve() / f"{name}.toml", name, {}, share)}, flags
        )
    sea = studio.run("ocean.toml", "ocean", {}, 1 / 30)
    studio.plot("ocean", "Sunlight in a sea with a layer of plankton", {"": sea}, "--log")


def instruments(studio: Studio) -> None:
    for name, title, share in (
        ("aureole", "The aureole round the sun", 1 / 150),
        ("lidar", "A lidar's return from haze and cloud", 1 / 10),
    ):
        studio.plot(name, title, {"": studio.run(f"{name}.toml", name, {}, share)}, "--log")


def schemes(studio: Studio) -> None:
    """A pulse at t = t_c, whose exact answer is known, at a ladder of settings for each scheme."""
    tables = {}
    for alpha, t_c in ((0.3, 83.276), (1, 79.577), (1.5, 56.270), (1.9, 14.850)):
        problem = {
            "materials.medium.alpha": alpha,
            "run.time": t_c,
            "source.direction": "[0, 0, 1]",
            "tallies": f'{{ pulse = {{ kind = "snapshot", times = [{t_c}], bins.z = {{ from = {-t_c}, to = {t_c}, count = 10 }} }} }}',
        }
        exact = studio.spectral("infinite.toml", f"pulse_{alpha}_exact", problem)
        ladders: dict[str, list[dict[str, object]]] = {
            "hinge": [
                {"epsilon": epsilon, "step": t_c * epsilon**0.5}
                for epsilon in (1, 0.3, 0.1, 0.03, 0.01, 0.003)
            ],
            "euler": [
                {"epsilon": epsilon, "step": t_c * epsilon, "scheme": "euler"}
                for epsilon in (0.3, 0.1, 0.03, 0.01)
            ],
            "no small jumps": [
                {"epsilon": epsilon, "small_jumps": "false"} for epsilon in (0.3, 0.1, 0.01, 0.001)
            ],
        }
        curves: dict[str, list[tuple[float, float]]] = {name: [] for name in ladders}
        for name, ladder in ladders.items():
            for rung in ladder:
                settings = problem | {f"method.{key}": value for key, value in rung.items()}
                result = studio.run(
                    "infinite.toml", f"pulse_{alpha}_{name[0]}_{rung['epsilon']}", settings, 0.5
                )
                curves[name].append((seconds(result), error(result, exact, "pulse")))
        tables[f"error at α = {alpha} (% of the peak)"] = write_curves(
            studio.data(f"schemes_{alpha}.csv"), "seconds for 10⁶ trajectories", curves
        )
    studio.plot("schemes", "Error against run time", tables, "--log --log-x")


def fit(studio: Studio) -> None:
    """The tutorial's."""
    page = (ROOT / "docs/tutorial.md").read_text()
    config, data, result = (studio.data(name) for name in ("beam.toml", "beam.csv", "beam_fit.nc"))
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_text(page.split("```toml")[1].split("```")[0])
    truth = {"materials.fog.alpha": 0.6, "materials.fog.a": 0.003, "run.particles": 1e6}
    data.write_text(
        aureole("show", solve("run", config, studio.data("unknown.nc"), truth), "--csv", "spot")
    )
    varied = ("--vary=materials.fog.alpha", "--vary=materials.fog.a")
    aureole("fit", config, f"--data=spot={data}", *varied, "-o", result, "--resume")
    aureole("plot", result, "--log", "-o", studio.folder / "fit.png")


FIGURES = [overview, examples, instruments, schemes, fit]
