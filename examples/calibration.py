"""Fits the equations to particle data whose parameters are known, which shows the bias of doing so.

python examples/calibration.py [FOLDER]
"""

import sys
from pathlib import Path

import xarray as xr

import pgjax
from pgjax import plots
from pgjax.plots.calibration import draw


def report(title: str, result: xr.Dataset, truth: dict[str, float]) -> None:
    print(f"\n{title}")
    for name, value in truth.items():
        found = result.sel(parameter=name)
        bias = f"{found.estimate / value - 1:+.1%} ± {found.error / value:.1%}"
        print(f"  {name} = {found.estimate:.4g} ± {found.error:.2g}   true {value:g}   bias {bias}")
    print(result.verdict)


def film(N: int, replicas: int) -> xr.Dataset:
    """Two demixed halves in the sine flow, seen five times."""
    truth, model = {"F": 0.05, "D": 4e-4, "s": 0.1}, {"N": N, "start": "halves", "f0": 0.25}
    runs = pgjax.simulate(
        pgjax.Particles(D=truth["D"], s=truth["s"], **model),
        pgjax.Sine(F=truth["F"]),
        replicas=replicas,
        snapshots=replicas,
        t_max=8,
        record_every=2,
        stop_at_fixation=False,  # or the later frames would show only the replicas that coexist
    )
    result = pgjax.calibrate(runs, pgjax.SPDE(D=1e-4, s=0, **model), pgjax.Sine(F=0.1), fit=list(truth))
    report(f"Sine flow, N = {N}", result, truth)
    return result


def stationary(N: int, replicas: int) -> None:
    """One species in the sink, averaged over time."""
    truth = {"k": 0.075, "D": 1e-4}
    runs = pgjax.simulate(
        pgjax.Particles(N=N, D=truth["D"], f0=1),
        pgjax.Sink(k=truth["k"]),
        replicas=replicas,
        snapshots=replicas,
        t_max=160,
        stop_at_fixation=False,
    )
    result = pgjax.calibrate(
        runs, pgjax.SPDE(D=2e-4), pgjax.Sink(k=0.1), fit=list(truth), stationary_after=60
    )
    report(f"Sink, N = {N}", result, truth)


def main(folder: Path, sizes: tuple[int, ...] = (1000, 10000), individuals: int = 160_000) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    films = [film(N, 8 * individuals // N) for N in sizes]
    for N in sizes:
        stationary(N, individuals // N)
    plots.save(draw(films[0]), folder / "calibration.png", dpi=110)
    print(folder / "calibration.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
