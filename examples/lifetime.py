"""How long two species coexist across a weak sink, against N. About 12 minutes on two cores.

python examples/lifetime.py [FOLDER]
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import pgjax
from pgjax import plots


def main(folder: Path, sizes: Sequence[int] = (250, 500, 1000, 1400, 2000), **search: Any) -> None:
    found = []
    for N in sizes:
        found.append(result := pgjax.lifetime(pgjax.Particles(N=N), pgjax.Sink(k=0.075), **search))
        print(f"N = {N}: {result.verdict} Gain over brute force: {result.gain:.2g}.", flush=True)
    results = xr.concat(found, xr.DataArray(list(sizes), dims="N"))
    value, low, high = results.lifetime, results.lifetime_low, results.lifetime_high

    figure, (ax,) = plots.panels(1, 1)
    ax.errorbar(
        results.N, value, [value - low, high - value], fmt="o", markersize=3, capsize=2, label="95% interval"
    )
    N, error = np.linspace(min(sizes), max(sizes)), np.log(high / low).values / 4.4
    for law, axis, style in (("exponential", lambda N: N, "--"), ("power law", np.log, "-")):
        fit = np.polyfit(axis(results.N), np.log(value), 1, w=1 / error)
        misfit = np.sum(((np.polyval(fit, axis(results.N.values)) - np.log(value.values)) / error) ** 2)
        print(f"{law}: slope {fit[0]:.3g}, χ² = {misfit:.3g} for {len(sizes) - 2} degrees of freedom")
        ax.plot(N, np.exp(np.polyval(fit, axis(N))), style, label=f"best {law}")
    ax.set(xlabel="N", ylabel="lifetime (1/μ)", yscale="log", title="sink, k = 0.075")
    ax.legend()
    folder.mkdir(parents=True, exist_ok=True)
    plots.save(figure, folder / "lifetime.png", dpi=130)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
