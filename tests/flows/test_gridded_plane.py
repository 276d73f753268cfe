"""Tabulated flows in the plane: reading, the box, the interpolation, and runs."""

import warnings

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import pgjax
from pgjax.flows.base import Spread
from tests.continuum.stepping import without_noise
from tests.statistics import agrees, assert_agrees, mean_and_error

X, Y, T = np.arange(8) / 4 - 1, np.arange(6) / 2, np.array([0.0, 1, 3])
RNG = np.random.default_rng(0)
U, V = np.round(RNG.uniform(-1, 1, (2, 3, 6, 8)), 4)
DIMS = ("t", "y", "x")
CLEAN = xr.Dataset({"u": (DIMS, U), "v": (DIMS, V)}, {"x": X, "y": Y, "t": T})
ROWS = CLEAN.to_dataframe().reset_index()


def saved(folder, data, **keys):
    path = folder / f"{len(list(folder.iterdir()))}.dat"
    if isinstance(data, xr.Dataset):
        data.to_netcdf(path)
    else:
        path.write_text(data if isinstance(data, str) else data.to_csv(index=False))
    return pgjax.Gridded(path, **keys)


def velocity(flow, x, y, t=0.0):
    return np.array(flow.velocity(jnp.asarray(x, np.float32), jnp.asarray(y, np.float32), jnp.float32(t)))


def domain(flow):
    return flow.domain(Spread(0, 0, 0, 0, 2))


def box(flow):
    return [(axis.left, axis.length, axis.edges) for axis in domain(flow).axes]


def cellular(nodes, F, kappa, length=1, origin=0):
    u, v = pgjax.Cellular(F, kappa).velocity(nodes[None], nodes[:, None], 0)
    places = origin + length * nodes
    return xr.Dataset({"u": (DIMS[1:], u * length), "v": (DIMS[1:], v * length)}, {"x": places, "y": places})


def named_by_the_conventions():
    data = CLEAN.rename(u="b", v="a", x="i", y="j", t="time")
    data.b.attrs["standard_name"], data.a.attrs["standard_name"] = (
        f"sea_water_{axis}_velocity" for axis in "xy"
    )
    data.i.attrs["axis"], data.j.attrs["axis"] = "XY"
    return data


MESH = {name: (("j", "i"), each) for name, each in zip("xy", np.meshgrid(X, Y), strict=True)}
AS_SAVED = {
    "transposed": CLEAN.assign(u=CLEAN.u.transpose("x", "t", "y")),
    "descending": CLEAN.isel(y=slice(None, None, -1), t=[2, 0, 1]),
    "one depth": CLEAN.expand_dims(depth=[0.5]),
    "a later start": CLEAN.assign_coords(t=T + 1e9),
    "conventions": named_by_the_conventions(),
    "end points repeated": CLEAN.pad(x=(0, 1), y=(0, 1), mode="wrap").assign_coords(x=[*X, 1], y=[*Y, 3]),
    "meshgrid": xr.Dataset({"u": (("t", "j", "i"), U), "v": (("t", "j", "i"), V), **MESH}, {"t": T}),
    "a list of points": ROWS.to_xarray(),
    "CSV": ROWS,
    "shuffled CSV": ROWS.sample(frac=1, random_state=0)[["v", "x", "u", "t", "y"]],
    "spreadsheet": "\ufeffPIV run 3\r\n" + ROWS.rename(columns=str.upper).to_csv(sep=";", decimal=","),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_each_form_gives_the_same_flow(tmp_path, form):
    with warnings.catch_warnings(action="error", category=UserWarning):
        flow = saved(tmp_path, AS_SAVED[form])
    assert flow.dimensions() == (2,) and box(flow) == [(-1, 2, "periodic"), (0, 3, "periodic")]
    assert flow.config()["flow.digest"] == saved(tmp_path, CLEAN).config()["flow.digest"]
    np.testing.assert_allclose(velocity(flow, X[None] + 2, Y[:, None] - 3, 1), [U[1], V[1]], atol=1e-5)


@pytest.mark.parametrize("table", [False, True])
def test_keys_name_the_components_and_swapping_them_is_another_flow(tmp_path, table):
    data = ROWS.rename(columns={"u": "p", "v": "q"}) if table else CLEAN.rename(u="p", v="q")
    flows = saved(tmp_path, CLEAN), saved(tmp_path, data, u="p", v="q"), saved(tmp_path, data, u="q", v="p")
    clean, named, swapped = (flow.config()["flow.digest"] for flow in flows)
    assert clean == named != swapped


@settings(max_examples=8)
@given(st.tuples(*[st.sampled_from(["periodic", "walls"])] * 2), st.floats(0, 3), st.booleans())
def test_the_velocity_is_linear_between_the_nodes(tmp_path_factory, boundary, t, uneven):
    rng = np.random.default_rng(1)
    x, y = X + 0.125 + uneven * np.array([0, 2, 0, -3, 0, 1, 0, 0]) / 32, Y + 0.25
    data = CLEAN.assign_coords(x=x, y=y)
    flow = saved(tmp_path_factory.mktemp("flow"), data, boundary=boundary, period=_periods(boundary))
    places, nodes, values = [], [], np.stack([U, V], -1)
    for along, given_nodes, period, edges in zip((2, 1), (x, y), (2, 3), boundary, strict=True):
        if edges == "periodic":
            given_nodes = np.append(given_nodes, given_nodes[0] + period)
            values = np.take(values, np.arange(len(given_nodes)), along, mode="wrap")
        nodes.append(given_nodes)
        places.append(rng.uniform(given_nodes[0], given_nodes[-1], 2000))
    exact = RegularGridInterpolator((T, *nodes[::-1]), values)((t, *places[::-1])).T
    # An uneven axis is resampled at a quarter of its mean spacing h. That cuts a corner by h/4 of its change of slope.
    slopes = np.diff(values, axis=2) / np.diff(nodes[0])[:, None]
    cut = np.abs(np.diff(slopes, axis=2)).max() * np.diff(nodes[0]).mean() / 4 / 4
    np.testing.assert_allclose(velocity(flow, *places, t), exact, atol=1e-5 + uneven * cut)
    assert [edges for *_, edges in box(flow)] == list(boundary)


def _periods(boundary):
    return "auto" if "periodic" not in boundary else (2, 3)


@pytest.mark.parametrize("repeated", [False, True])
def test_an_axis_that_the_flow_does_not_vary_along_ends_as_the_other_does(tmp_path, repeated):
    x = np.arange(16 + repeated) / 4
    u = np.broadcast_to(np.sin(np.pi * x / 2), (len(x), len(x)))
    flow = saved(tmp_path, xr.Dataset({"u": (DIMS[1:], u), "v": (DIMS[1:], 0 * u)}, {"x": x, "y": x}))
    assert box(flow) == [(0, 4, "periodic")] * 2 and flow.steady


@pytest.mark.parametrize("table", [False, True])
def test_a_slanting_section_is_still_a_line(tmp_path, table):
    section = ROWS[:8].assign(y=X * 2).drop(columns="t")
    with pytest.warns(UserWarning, match="left out"):
        flow = saved(tmp_path, section if table else section.to_xarray())
    assert flow.dimensions() == (1,)
    with pytest.raises(pgjax.SettingError, match=r"needs dimensions=1, because .* one velocity along a line"):
        domain(flow)
    with pytest.raises(pgjax.SettingError, match=r"on a line, so flow.boundary=\[periodic,walls\]"):
        pgjax.Gridded(flow.path, boundary=["periodic", "walls"])


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (CLEAN.drop_vars("v"), {}, "needs u and v, and this has u; flow.v names"),
        (ROWS.drop(columns="u"), {}, "needs the columns x, y, u and v"),
        (CLEAN.assign(v=CLEAN.v.where(CLEAN.y != 1)), {}, "v is NaN .* x = -1, y = 1, t = 0; .* flow=ocean"),
        (CLEAN.assign(v=CLEAN.v.rename(y="y_v")), {}, "must lie on one grid"),
        (CLEAN.expand_dims(depth=2), {}, r"dimensions \(depth, t, y, x\)"),
        (CLEAN, {"v": "w"}, "has no variable flow.v=w"),
        (CLEAN, {"v": "u"}, "cannot be both"),
        (CLEAN, {"period": (2, 1)}, "y runs from 0 to 2.5, which is longer than flow.period=1"),
        (CLEAN.assign_coords(y=Y + 1e5), {}, "subtract 100000 from y"),
        (ROWS.drop(index=9), {}, "missing at x = -0.75, y = 0.5, t = 0"),
        (ROWS.assign(t=0), {"v": "v"}, "u has two values at x = -1, y = 0:"),
        (ROWS.assign(y=np.arange(len(ROWS))), {}, "do not form a grid"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, data, keys, message):
    with pytest.raises(pgjax.SettingError, match=message):
        saved(tmp_path, data, **keys)


def test_a_run_must_be_in_the_plane_and_within_the_data(tmp_path):
    flow = saved(tmp_path, CLEAN)
    with pytest.raises(pgjax.SettingError, match=r"needs dimensions=2, because .* u and v on x and y"):
        pgjax.simulate(pgjax.SPDE(dimensions=1), flow, t_max=1)
    with pytest.raises(pgjax.SettingError, match="set t_max=3 or less"):
        pgjax.simulate(pgjax.SPDE(), flow, t_max=4)


def test_degrees_are_told_to_be_no_lengths(tmp_path):
    with pytest.warns(UserWarning) as told:
        saved(tmp_path, CLEAN.assign_coords(x=("x", X, {"units": "degrees_east"})))
    assert any("flow=ocean" in str(each.message) for each in told)


def test_a_subclass_is_in_the_plane_too(tmp_path):
    class Mine(pgjax.Gridded):
        pass

    assert pgjax.SPDE().dimensions_in(flow := Mine(saved(tmp_path, CLEAN).path)) == 2
    assert flow.config()["flow.digest"].startswith("traced")


def test_the_cellular_flow_in_other_units_has_its_scales_and_its_densities(tmp_path):
    exact, flow = pgjax.Cellular(0.1, 0.8), saved(tmp_path, cellular(np.arange(64) / 64, 0.1, 0.8, 40, -7))
    ours, theirs = (each.scales(domain(each), 5) for each in (flow, exact))
    found = ours.speed / 40, ours.strain, ours.compression
    assert found == pytest.approx((theirs.speed, theirs.strain, theirs.compression), rel=0.02)
    run = without_noise(flow, 5, D=4e-3 * 40**2, cells=32 / 40, start="halves")
    expected = without_noise(exact, 5, D=4e-3, start="halves")
    np.testing.assert_allclose(run["density"], expected["density"], atol=5e-3)


@pytest.mark.verify
@pytest.mark.parametrize(
    ("F", "kappa", "boundary", "reference"),
    [(0.1, 0.5, "periodic", (0.6327, 0.0027)), (0.3, 1, "walls", (0.007526, 0.000049))],
)
def test_particles_have_the_capacity_of_the_cellular_flow_that_was_saved(
    tmp_path, F, kappa, boundary, reference
):
    """The values are those of tests/reference.csv. In the strong sink nobody lives near the walls."""

    def capacity(F):
        flow = saved(tmp_path, cellular(np.arange(65) / 64, F, kappa), boundary=boundary)
        model = pgjax.Particles(N=1024, D=1e-3, f0=1)
        runs = pgjax.simulate(model, flow, replicas=48, t_max=100, stop_at_fixation=False)
        return mean_and_error(runs.Z.sel(time=slice(20, None)).mean("time"))

    assert_agrees(*capacity(F), *reference, errors=3, slack=0.01)
    assert not agrees(*capacity(0.75 * F), *reference, errors=3, slack=0.01)
