"""Tabulated flows: reading files as people save them, the domain, and the interpolation."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pgjax
from pgjax.flows.base import Spread

X = np.arange(32) / 32
V = np.round(0.05 * np.sin(2 * np.pi * X) + 0.01 * np.cos(4 * np.pi * X), 6)
ROWS = [f"{x},{v}" for x, v in zip(X, V, strict=True)]
CLEAN = "\n".join(["x,v", *ROWS]) + "\n"
PROBES = np.linspace(-1.2, 2.3, 211)


def saved(folder, content, **keys):
    path = folder / "flow.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return pgjax.Gridded(path, **keys)


def table(x, v, t=None):
    if t is None:
        return "x,v\n" + "".join(f"{a},{b}\n" for a, b in zip(x, v, strict=True))
    return "t,x,v\n" + "".join(f"{t[j]},{x[i]},{v[j][i]}\n" for j, i in np.ndindex(len(t), len(x)))


def velocity(flow, x=PROBES, t=0.0):
    return np.asarray(flow.velocity(jnp.asarray(x, np.float32), jnp.asarray(t, np.float32)))


def domain(flow, t_max=1.0):
    return flow.domain(Spread(1e-4, 0.02, t_max, 0.0)).x


def assert_is_clean(flow, folder):
    clean = saved(folder, CLEAN)
    assert domain(flow) == domain(clean)
    assert flow.config()["flow.digest"] == clean.config()["flow.digest"]
    np.testing.assert_array_equal(velocity(flow), velocity(clean))


AS_SAVED = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "cp1252 title": ("Débit à 20 °C\n" + CLEAN).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + CLEAN.replace(",", '";"').replace(".", ",").replace("\n", '"\n"')[:-1],
    "title and blank rows": "v against x,,\n,,\n" + CLEAN.replace("\n", ",\n,,\n\n"),
    "capitals and units": CLEAN.replace("x,v", " X (mm), V [mm/s]"),
    "a row of units": CLEAN.replace("x,v", "x,v\nmm,mm s^-1"),
    "other columns": "\n".join(["note,x,v", *(f"fine,{row}" for row in ROWS)]),
    "numpy.savetxt": "# " + CLEAN.replace(",", "  "),
    "typeset minus": CLEAN.replace("-", "−"),
    "unsorted": "\n".join(["x,v", *ROWS[::-2], *ROWS[::2]]),
    "end point repeated": CLEAN + f"1,{V[0]}\n",
    "row repeated": CLEAN + ROWS[3],
    "one time": "\n".join(["Time,x,v", *(f"7,{row}" for row in ROWS)]),
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_csv_as_saved_is_the_clean_one(tmp_path, form):
    assert_is_clean(saved(tmp_path, AS_SAVED[form]), tmp_path)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr"])
def test_array_files_are_the_csv(tmp_path, engine):
    data, path = xr.Dataset({"u": ("X", V[::-1])}, {"X": X[::-1]}), tmp_path / "flow.data"
    data.to_zarr(path) if engine == "zarr" else data.to_netcdf(path, engine=engine)
    assert_is_clean(pgjax.Gridded(path), tmp_path)


def with_row(row):
    return "\n".join(["x,v", *ROWS[:4], row, *ROWS[5:]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,v\n", "no rows"),
        ("x,v\n0,1\n", "two or more"),
        ("\n".join(ROWS), "names the columns x and v"),
        ("x,v,V\n0,1,2", "two columns named v"),
        (with_row("0.125,"), "line 6 has a gap: v is empty"),
        (with_row("0.125,NaN"), "line 6: v is 'NaN'"),
        (with_row("#N/A,0.1"), "line 6: x is '#N/A'"),
        (with_row("0.125,1e999"), "line 6: v is '1e999'"),
        (with_row("0,125,0,04"), "line 6 has 4 cells.*semicolons"),
        (with_row('0.125,"0,04"'), "mixes decimal points and commas"),
        ("x;v\n0;1,250\n1;2\n", "decimal comma or a thousands mark"),
        (with_row("0.0,0.5"), "two values at x = 0"),
        ("\n".join(["x,v", *ROWS[:8], *ROWS[20:]]), "gap: no rows between x = 0.21875 and 0.625"),
        ("t,x,v\n0,0,1\n0,0.5,1\n1,0,1\n", "gap: v is missing at x = 0.5, t = 1"),
        (b"PK\3\4 a workbook", "save it as plain text or CSV"),
        (b"\x89HDF cut short", "cannot be read as NetCDF"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(pgjax.SettingError, match=f"flow.csv: .*{cause}"):
        saved(tmp_path, content)


def test_bad_arrays_are_refused_with_the_cause(tmp_path):
    for cause, data in {
        "NaN or missing at x = 0.0625": xr.Dataset({"v": ("x", np.where(X == 0.0625, np.nan, V))}, {"x": X}),
        r"dimensions \(y, x\)": xr.Dataset({"v": (("y", "x"), [V, V])}, {"x": X}),
        "needs variables v and x": xr.Dataset({"v": ("x", V)}),
    }.items():
        data.to_netcdf(tmp_path / "flow.nc")
        with pytest.raises(pgjax.SettingError, match=cause):
            pgjax.Gridded(tmp_path / "flow.nc")
    with pytest.raises(pgjax.SettingError, match="No such file"):
        pgjax.Gridded(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    ("x", "wave", "left", "length"),
    [
        (np.linspace(0, 1, 33), np.sin, 0, 1),
        (np.linspace(-0.5, 0.5, 33), np.cos, -0.5, 1),
        (X + 1 / 64, np.cos, 0, 1),
        (X**1.5, np.sin, 0, 1),
        (np.linspace(0, 3, 33), np.sin, 0, 3),
        (3 * X, np.sin, 0, 3),
        (3 * (X + 1 / 64), np.cos, 0, 3),
    ],
)
def test_the_period_is_read_off_x(tmp_path, x, wave, left, length):
    flow = saved(tmp_path, table(x, wave(2 * np.pi * x / length)))
    assert domain(flow) == (left, length, "periodic", (left, length))
    np.testing.assert_allclose(velocity(flow), wave(2 * np.pi * PROBES / length), atol=0.012)


def test_a_given_period_wins(tmp_path):
    assert domain(saved(tmp_path, CLEAN, period=2)).length == 2
    with pytest.raises(pgjax.SettingError, match=r"longer than flow\.period=0\.5"):
        saved(tmp_path, CLEAN, period=0.5)


def test_ends_that_differ_need_walls(tmp_path):
    ramp = table([-0.5, 0.5], [0.1, -0.1])
    with pytest.warns(UserWarning, match="flow.boundary=walls"):
        saved(tmp_path, ramp + "0,0\n")
    channel = saved(tmp_path, ramp, boundary="walls")
    assert domain(channel) == (-0.5, 1, "walls", (-0.5, 1))
    np.testing.assert_allclose(velocity(channel, [-0.5, -0.25, 0.5]), [0.1, 0.05, -0.1], atol=1e-7)
    scales = channel.scales(domain(channel), 1.0)
    assert (scales.speed, scales.strain, scales.frequency) == pytest.approx((0.1, 0.2, 0))
    outward = saved(tmp_path, table([0, 1], [-0.1, -0.3]), boundary="walls")
    assert (scales.into_walls, outward.scales(domain(outward), 1.0).into_walls) == pytest.approx((0, 0.1))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.booleans())
def test_uneven_samples_are_interpolated_linearly(tmp_path_factory, seed, walls):
    random = np.random.default_rng(seed)
    x, v = (np.arange(12) + random.uniform(0, 0.8, 12)) / 12, random.uniform(-1, 1, 12)
    flow = saved(tmp_path_factory.mktemp("flow"), table(x, v), boundary="walls" if walls else "periodic")
    steepest = np.abs(np.diff(v) / np.diff(x)).max()
    corner_cut = steepest * np.diff(x).min() / 16
    expected = np.interp(PROBES, x, v, period=None if walls else 1)
    np.testing.assert_allclose(velocity(flow), expected, atol=corner_cut)


def test_time_is_interpolated_and_bounds_the_run(tmp_path):
    t, strength = np.array([10, 11, 14.0]), np.array([1, -1, 2.0])
    flow = saved(tmp_path, table(X, np.outer(strength, V), t))
    xr.Dataset({"v": (("x", "time"), np.outer(V, strength))}, {"x": X, "time": t}).to_netcdf(
        tmp_path / "v.nc"
    )
    assert pgjax.Gridded(tmp_path / "v.nc").config()["flow.digest"] == flow.config()["flow.digest"]
    assert not flow.steady and saved(tmp_path, CLEAN).steady
    for since in (0, 0.25, 1, 2.5, 4):
        np.testing.assert_allclose(
            velocity(flow, X, since), np.interp(10 + since, t, strength) * V, atol=1e-7
        )
    assert domain(flow, t_max=4).length == 1
    with pytest.raises(pgjax.SettingError, match=r"t_max=4\.5: the run is longer than the data.*t_max=4 "):
        domain(flow, t_max=4.5)


def test_the_digest_tells_contents_apart(tmp_path):
    contents = [CLEAN, with_row("0.125,0.03"), table(2 * X, V), table(X, [V, V], [0, 1])]
    assert len({saved(tmp_path, each).config()["flow.digest"] for each in contents}) == len(contents)


@given(st.floats(-9, 9) | st.floats(-0.02, 0.02), st.floats(-900, 900), st.booleans())
def test_an_even_grid_is_the_same_flow_in_any_unit_and_from_any_origin(
    tmp_path_factory, power, origin, repeat
):
    length, x = 10**power, np.arange(32 + repeat) / 32
    flow = saved(
        tmp_path_factory.mktemp("flow"), table(length * (origin + x), length * np.sin(2 * np.pi * x))
    )
    assert domain(flow).length == pytest.approx(length, rel=1e-4)
    np.testing.assert_allclose(
        velocity(flow, length * (origin + x)) / length, np.sin(2 * np.pi * x), atol=2e-3
    )


def test_an_origin_too_far_for_32_bits_is_refused(tmp_path):
    with pytest.raises(pgjax.SettingError, match="subtract 1000000 from x"):
        saved(tmp_path, table(1e6 + 50 * X, V))


def test_a_guessed_period_and_units_that_disagree_are_told(tmp_path):
    with pytest.warns(UserWarning, match=r"its period is a guess, .*flow\.period"):
        saved(tmp_path, table(3 * X**1.5, V))
    with pytest.warns(UserWarning, match="has x in km, v in m/s"):
        saved(tmp_path, CLEAN.replace("x,v", "x (km),v [m/s]"))


@pytest.mark.parametrize(
    ("v", "place"),
    [([3, 1, -3, -1], 1.25), ([1, 0, 0, -1], 1.5), ([1, -1, 1, -1], None), ([1, 1, 1, 0], None)],
)
def test_a_channel_knows_where_it_converges(tmp_path, v, place):
    assert saved(tmp_path, table(range(4), v), boundary="walls").convergence() == place
