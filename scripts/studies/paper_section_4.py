"""Validation against the semi-analytic solution, and the role of the small jumps."""

from collections.abc import Mapping

from common import ROOT, Settings, aureole, flags, write_curves, write_table
from studio import Studio, error, seconds

CHARACTERISTIC, DEPTH = "paper/characteristic.toml", "paper/depth_profile.toml"
ALPHA = "materials.medium.alpha"


def rates(studio: Studio) -> None:
    """t_c of section 4.1, and Λ and σ of section 5.1, as `aureole check` prints them."""
    rows = []
    for alpha in (step / 20 for step in range(40)):
        settings = {"materials.tissue.alpha": alpha, "run.particles": 1}
        report = aureole("check", ROOT / "configs/paper/slab.toml", *flags(settings))
        cells = next(line for line in report.splitlines() if line.startswith("tissue")).split()
        rows.append((alpha, float(cells[3]), float(cells[1]), float(cells[2]) ** 0.5))
    tables = {
        name: write_table(
            studio.data(f"rates_{column}.csv"), ["α", name], [(row[0], row[column]) for row in rows]
        )
        for column, name in enumerate(["t_c", "Λ at ε = 0.01", "σ at ε = 0.01"], 1)
    }
    studio.plot("rates", "The kernel's scales, at a = 0.002", tables)


def transforms(studio: Studio) -> None:
    def pair(alpha: float) -> dict[str, object]:
        return {ALPHA: alpha} | ({} if alpha == 1 else {"tallies.u1.xi": "[0]"})

    runs = {
        f"α = {alpha}": studio.run(CHARACTERISTIC, f"transform_{alpha}", pair(alpha), 0.24)
        for alpha in (0.3, 1, 1.5)
    }
    exact = {
        alpha: studio.spectral(CHARACTERISTIC, f"transform_{alpha}_exact", pair(alpha))
        for alpha in (0.3, 1, 1.5)
    }
    both = {"Monte Carlo": runs["α = 1"], "spectral": exact[1]}
    studio.plot("u1", "û₁(t, ξ) at α = 1", both, "--tally u1")
    studio.plot("u2", "û₂(t, ξ, θ) at α = 1", both, "--tally u2 --tally u2_late")
    # One entry in the legend serves all three, so the labels differ only by spaces.
    spectral = {"spectral" + " " * place: path for place, path in enumerate(exact.values())}
    studio.plot("u3", "û₃(θ) at t = 2 t_c and ξ = 0.02", runs | spectral, "--tally u3")


def error_and_cost(studio: Studio, name: str, title: str, series: Mapping[str, Settings]) -> None:
    """Each series against α. The cost is relative to the first series'."""
    errors: dict[str, list[tuple[float, float]]] = {label: [] for label in series}
    costs: dict[str, list[tuple[float, float]]] = {label: [] for label in series}
    for alpha in (0.3, 0.7, 1, 1.3, 1.5):
        exact = studio.spectral(DEPTH, f"depth_{alpha}_exact", {ALPHA: alpha})
        times = []
        for label, settings in series.items():
            stem = "_".join(map(str, ["depth", alpha, *settings.values()]))
            result = studio.run(DEPTH, stem, {ALPHA: alpha, **settings}, 0.15)
            times.append(seconds(result))
            errors[label].append((alpha, error(result, exact, "u4")))
            costs[label].append((alpha, times[-1] / times[0]))
    tables = {
        "Err (%)": write_curves(studio.data(f"{name}_error.csv"), "α", errors),
        "relative run time": write_curves(studio.data(f"{name}_time.csv"), "α", costs),
    }
    studio.plot(name, title, tables, "--log" if name == "correction" else "")


def method(epsilon: float, factor: float) -> dict[str, object]:
    return {"method.epsilon": epsilon, "method.step_factor": factor}


def correction(studio: Studio) -> None:
    dropped = {
        f"no diffusion, ε = {epsilon}": method(epsilon, 0.5) | {"method.small_jumps": "false"}
        for epsilon in (0.1, 0.01, 0.001)
    }
    error_and_cost(
        studio,
        "correction",
        "u₄ with and without the diffusion, at h₀ = 0.5",
        {"diffusion, ε = 0.1": method(0.1, 0.5)} | dropped,
    )


def sensitivity(studio: Studio) -> None:
    error_and_cost(
        studio,
        "step",
        "u₄ against the step, at ε = 0.1",
        {f"h₀ = {factor}": method(0.1, factor) for factor in (0.5, 0.3, 0.1)},
    )
    error_and_cost(
        studio,
        "epsilon",
        "u₄ against the cut-off, at h₀ = 0.3",
        {f"ε = {epsilon}": method(epsilon, 0.3) for epsilon in (0.1, 0.3, 0.03)},
    )


FIGURES = [rates, transforms, correction, sensitivity]
