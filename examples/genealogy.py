"""What a compressible flow does to genetic diversity and to the site frequency spectrum.

pgjax gives the genealogies, and msprime completes them and adds neutral mutations. Going back in time, lines
run to the flow's source and join there. So diversity collapses long before the population does, and a larger
share of the variants is rare.

pip install 'pgjax[trees]' msprime
python examples/genealogy.py [FOLDER]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import msprime
import numpy as np
import tskit
from matplotlib.axes import Axes

import pgjax
from pgjax import plots

MODEL = pgjax.Particles(N=500, D=2e-4)
T_MAX = {0: 2000, 0.003: 1200, 0.01: 600, 0.03: 300, 0.06: 200}  # by forcing F: most trees coalesce by then
SAMPLE, MUTATION_RATE = 20, 1e-6  # for each site and generation


def sequenced(genealogies: list[tskit.TreeSequence]) -> Iterator[tskit.TreeSequence]:
    """A random sample of each population, with mutations."""
    pair_time = np.mean([trees.diversity(mode="branch") / 2 for trees in genealogies])
    for seed, trees in enumerate(genealogies, 1):
        whole = msprime.sim_ancestry(
            initial_state=trees, population_size=pair_time, ploidy=1, random_seed=seed
        )
        sample = np.random.default_rng(seed).choice(whole.samples(), SAMPLE, replace=False)
        yield msprime.sim_mutations(whole.simplify(sample), rate=MUTATION_RATE, random_seed=seed)


def draw_tree(ax: Axes, trees: tskit.TreeSequence) -> None:
    """Each branch is a straight line from one division to the next, with the source in the middle."""
    x = (trees.individuals_location[trees.nodes_individual, 0] + 0.5) % 1 - 0.5
    ends = np.stack([trees.edges_parent, trees.edges_child])
    ax.plot(x[ends], trees.nodes_time[ends], color=plots.COLOURS[0], linewidth=0.8)
    ax.plot(x[trees.samples()], np.zeros(SAMPLE), "o", color=plots.COLOURS[1], markersize=3)
    ax.set(xlabel="position x (source at 0)", ylabel="generations ago", xlim=(-0.5, 0.5))


def mean_and_error(samples: list) -> tuple[np.ndarray, np.ndarray]:
    return np.mean(samples, axis=0), np.std(samples, axis=0, ddof=1) / np.sqrt(len(samples))


def main(folder: Path, replicas: int = 100) -> None:
    figure, (left, middle, right) = plots.panels(1, 3)
    diversity, population, copies = [], [], np.arange(1, SAMPLE)
    for F, t_max in T_MAX.items():
        genealogies = list(pgjax.genealogies(MODEL, pgjax.Sine(F=F), replicas=replicas, t_max=t_max))
        samples = list(sequenced(genealogies))
        diversity.append(mean_and_error([each.diversity() / (MUTATION_RATE * MODEL.N) for each in samples]))
        population.append(np.mean([trees.num_samples for trees in genealogies]) / MODEL.N)
        spectrum, error = mean_and_error(
            [each.allele_frequency_spectrum(polarised=True)[1:-1] for each in samples]
        )
        share, error = spectrum / spectrum.sum(), error / spectrum.sum()
        print(
            f"F = {F:<6} Z = {population[-1]:.2f}   π = {diversity[-1][0]:.3f} Nu   singletons {share[0]:.0%}"
        )
        if F in (0, 0.01, 0.06):
            right.errorbar(copies, share, error, fmt="o-", markersize=3, linewidth=0.8, label=f"F = {F}")

    draw_tree(left, samples[0])
    left.set_title(f"a sample's tree at F = {F}", fontsize=8)
    middle.errorbar(list(T_MAX), *np.transpose(diversity), fmt="o-", markersize=4, label="diversity π / Nu")
    middle.plot(list(T_MAX), population, "s-", markersize=4, label="population Z")
    middle.set(xlabel="forcing F", ylabel="over a well-mixed population's", yscale="log")
    right.plot(copies, 1 / copies / np.sum(1 / copies), "k--", linewidth=1, label="well mixed")
    right.set(
        xlabel=f"copies among {SAMPLE}", ylabel="share of variants", yscale="log", xticks=[1, 5, 10, 15, 19]
    )
    plots.legend(middle)
    plots.legend(right)
    folder.mkdir(parents=True, exist_ok=True)
    plots.save(figure, folder / "genealogy.png", dpi=110)
    print(folder / "genealogy.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
