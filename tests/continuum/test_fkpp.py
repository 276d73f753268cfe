import numpy as np
import pytest

import pgjax
from pgjax import analysis, theory
from tests.statistics import agrees, assert_agrees, mean_and_error


def local_heterozygosity(model, replicas, t_max):
    runs = pgjax.simulate(
        model, pgjax.Still(), replicas=replicas, snapshots=replicas, t_max=t_max, record_every=t_max / 4
    )
    return analysis.local_heterozygosity(runs).isel(time=slice(1, None))


@pytest.mark.parametrize("s", [0.02, -0.01])
def test_fixation_follows_kimura(s):
    model = pgjax.FKPP(N=100, D=2e-3, cells=16, s=s, f0=0.3)
    runs = pgjax.simulate(model, replicas=2000, t_max=5000, record_every=100, snapshots=0)
    assert np.isin(runs.outcome, [1, 2]).all()
    fixed = mean_and_error(runs.outcome == 1)
    assert_agrees(*fixed, theory.kimura(N=100, s=s, f0=0.3))
    assert not agrees(*fixed, theory.kimura(N=100, s=2 * s, f0=0.3))


def test_local_heterozygosity_follows_the_erfcx_law():
    found = local_heterozygosity(pgjax.FKPP(N=500, f0=0.3), 200, 40)
    assert_agrees(found.H, found.H_error, theory.local_heterozygosity(found.time, N=500, D=1e-4, f0=0.3))
    assert not agrees(found.H, found.H_error, theory.local_heterozygosity(found.time, N=1000, D=1e-4, f0=0.3))


def test_the_fraction_stays_between_0_and_1_and_reaches_both():
    model = pgjax.FKPP(N=100, D=2e-3, cells=16)
    runs = pgjax.simulate(
        model, replicas=128, snapshots=128, t_max=1000, record_every=50, stop_at_fixation=False
    )
    f = runs.density.sel(species="A")
    assert f.min() == 0 and f.max() == 1
    np.testing.assert_allclose(runs.density.sum("species"), 1, atol=1e-6)
    assert set(runs.fraction[:, -1].values) == {0, 1}


def test_a_flow_is_refused_with_the_reason():
    with pytest.raises(pgjax.SettingError, match="total density"):
        pgjax.simulate(pgjax.FKPP(), pgjax.Sine())


@pytest.mark.verify
@pytest.mark.parametrize(
    "model", [pgjax.FKPP(), pgjax.SPDE(), pgjax.Particles()], ids=lambda model: model.name
)
def test_still_water_coarsens_as_fkpp_does(model):
    found = local_heterozygosity(model, 400, 200)
    law = theory.local_heterozygosity(found.time, N=1000, D=1e-4)
    assert_agrees(found.H, found.H_error, law, slack=0 if model.name == "fkpp" else 0.06)
    assert not agrees(
        found.H, found.H_error, theory.mean_field_heterozygosity(found.time, N=1000), slack=0.06
    )
