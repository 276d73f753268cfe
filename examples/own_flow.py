"""Two flows that pgjax does not have: one written as a function, and one read from a table.

    python examples/own_flow.py [FOLDER]

The function also runs from the command line, in this folder:

    pgjax run flow._target_=own_flow.travelling_wave flow.speed=0,0.1,0.3 out=waves.zarr
"""

import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

import pgjax
from pgjax import analysis, plots


def travelling_wave(x: Float[Array, "n"], t: Float[Array, ""], F: float = 0.2, speed: float = 0.01) -> Array:
    """A sine flow whose sink moves. The faster it goes, the less it gathers the population."""
    return F * jnp.sin(2 * jnp.pi * (x - speed * t))


def channel(path: Path) -> pgjax.Gridded:
    """A closed channel with a strong sink and a weak one, as a measurement would give it."""
    x = np.linspace(0, 1, 101)
    v = 0.02 * np.sin(4 * np.pi * x) * (1.25 - x)
    np.savetxt(path, np.column_stack([x, v]), delimiter=",", header="x,v", comments="")
    return pgjax.Gridded(path, boundary="walls")


def main(folder: Path, N: int = 1000, replicas: int = 16) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    model = pgjax.Particles(N=N)
    figure, (moving, closed, trend) = plots.panels(1, 3)
    flows = {"travelling wave": pgjax.Custom(travelling_wave), "channel": channel(folder / "channel.csv")}
    for ax, (title, flow) in zip((moving, closed), flows.items(), strict=True):
        plots.kymograph(pgjax.simulate(model, flow, replicas=1, t_max=150, stop_at_fixation=False), ax=ax)
        ax.set_title(title, fontsize=9)

    speeds = [0, 0.05, 0.1, 0.125, 0.15, 0.175, 0.2, 0.3, 0.4]
    capacities = []
    for speed in speeds:
        flow = pgjax.Custom(travelling_wave, speed=speed)
        runs = pgjax.simulate(model, flow, replicas=replicas, t_max=60, stop_at_fixation=False, snapshots=0)
        capacities.append(found := analysis.carrying_capacity(runs))
        print(f"speed {speed:<5} ⟨Z⟩ = {found.Z:.4f} ± {found.Z_error:.4f}")
    trend.errorbar(
        speeds, [c.Z for c in capacities], [c.Z_error for c in capacities], marker="o", markersize=3
    )
    trend.set(xlabel="speed of the wave (Lμ)", ylabel="⟨Z⟩", ylim=(0, 1.05))
    plots.save(figure, folder / "own_flow.png", dpi=110)
    print(folder / "own_flow.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
