"""Two species in eddies that only stir, and in eddies that also compress.

A is orange and B is blue, and pale water holds few of either. The lines are the flow's.

python examples/plane.py [FOLDER]
"""

import sys
from pathlib import Path

import pgjax
from pgjax import plots

TIMES = (1, 3, 6, 12)


def main(folder: Path, N: int = 400_000) -> None:
    model = pgjax.Particles(N=N, D=1e-4, start="halves", bins=128)
    figure, axes = plots.panels(2, len(TIMES))
    for row, kappa in enumerate((0, 0.5)):
        flow = pgjax.Eddies(F=0.1, kappa=kappa)
        runs = pgjax.simulate(model, flow, replicas=1, t_max=TIMES[-1], seed=1, stop_at_fixation=False)
        for column, time in enumerate(TIMES):
            ax = plots.density_map(runs, axes[row * len(TIMES) + column], time=time)
            ax.set(
                title=f"t = {time}", xlabel="", ylabel="" if column else f"κ = {kappa}", xticks=[], yticks=[]
            )
            ax.get_legend().remove()
    figure.set_size_inches(9, 5)
    plots.save(figure, folder / "plane.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
