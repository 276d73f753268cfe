"""The shell model's spectrum and the scaling exponents of its structure functions.

python sabra.py
"""

from matplotlib.figure import Figure

import pgjax
from pgjax import plots


def draw() -> Figure:
    figure, (left, right) = plots.panels(1, 2)
    cascade = pgjax.Shell().run(replicas=16, t_max=200)

    k, spectrum = cascade.k, cascade.spectrum
    left.plot(k, spectrum, "o", markersize=4, label="Sabra")
    left.plot(k, spectrum[3] * (k / k[3]) ** (-5 / 3), "k--", linewidth=1, label="Kolmogorov, $k^{-5/3}$")
    left.set(xlabel="wavenumber $k_n/k_1$", ylabel="spectrum $⟨|u_n|^2⟩/k_n$", xscale="log", yscale="log")
    plots.legend(left)

    right.errorbar(cascade.order, cascade.zeta, cascade.zeta_error, fmt="o", markersize=4, label="Sabra")
    right.plot(cascade.order, cascade.order / 3, "k--", linewidth=1, label="Kolmogorov, p/3")
    right.set(xlabel="order p", ylabel="exponent $ζ_p$")
    plots.legend(right)
    return figure


if __name__ == "__main__":
    plots.save(draw(), "sabra.png")
