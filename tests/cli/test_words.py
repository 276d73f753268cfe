"""KEY=VALUE words as people type and paste them, and the requests that are refused."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pgjax
from pgjax.cli import groups, targets
from pgjax.cli.overrides import parse_values, parse_words
from pgjax.settings import limits
from pgjax.settings.request import Request


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        ("N=1e3 replicas=1e4", "N=1000 replicas=10000"),
        ("s=0,0.3 -m", "-m s=0,0.3"),
        ("s=0,0.3 hydra.mode=MULTIRUN hydra.run.dir=.", "s=0,0.3"),
        ("s=0,0.3", "--multirun s=0,0.3"),
        ("s=0, 0.3 N = 100", "s=0,0.3 N=100"),
        ("flow=Sine model=Particles", "flow=sine model=particles"),
        ("model=Well-Mixed", "model=well_mixed flow=none"),
        ("s=−0.1 D=1e−4", "s=-0.1 D=0.0001"),
        ("+s=0.1 stop_at_fixation=False", "s=0.1 stop_at_fixation=false"),
        ("flow.F=range(0,0.4,0.1)", "flow.F=0.0,0.1,0.2,0.3"),
        ("N=100,100,1e2", "N=100"),
        ("N=1_000 seed=007 D='1e-3' stop_at_fixation=0", "N=1000 seed=7 D=0.001 stop_at_fixation=false"),
        ("stop_at_fixation=no dt=None devices='1'", "stop_at_fixation=false dt=auto devices=1"),
        ("s=sort(range(0,0.35,0.1),reverse=true)", "s=0.3,0.2,0.1,0"),
        ("s=sort(sweep=range(0.3,0,-0.1))", "s=0.1,0.2,0.3"),
        ("s=sort(0.2,0,0.1)", "s=0,0.1,0.2"),
        ("seed=sort(tag(mine,range(0,5,2)),reverse=true)", "seed=4,2,0"),
        ("seed=int(range(0.0,5.5,2.5)) s=float('0.1') N=str(50)", "seed=0,2,4 s=0.1 N=50"),
        ("seed=float(range(2)) stop_at_fixation=bool(0)", "seed=0,1 stop_at_fixation=false"),
        ("flow=glob(sin*,exclude=sink) s=choice(0,0.1)", "flow=sine s=0,0.1"),
        (
            "model.competition=[['1',2],[2,1]],[[1,0],[0,1]]",
            "model.competition=[[1,2],[2,1]],[[1,0],[0,1]]",
        ),
    ],
)
def test_words_as_typed_mean_the_clean_ones(cli, typed, clean):
    assert cli.plan(*typed.split()) == cli.plan(*clean.split())


def test_the_points_are_printed(cli):
    assert cli.plan("s=0,3").splitlines() == [
        "2 points into plan.zarr: model=particles flow=sine replicas=1000",
        "  s=0",
        "  s=3",
    ]


def test_a_key_goes_to_the_flows_that_have_it(cli):
    points = cli.plan("flow=none,sine,sink", "flow.F=0.1,0.2", "flow.k=1").splitlines()[1:]
    assert points == [
        "  flow=none",
        "  flow=sine flow.F=0.1",
        "  flow=sine flow.F=0.2",
        "  flow=sink flow.k=1",
    ]


def test_an_experiment_is_a_sweep_that_words_can_change(cli):
    assert len(cli.plan("experiment=sink").splitlines()) > 3
    single = cli.plan("experiment=sink", "flow.k=0.3", "replicas=7")
    assert single.startswith("1 point") and all(
        word in single for word in ("flow=sink", "k=0.3", "replicas=7")
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("flow.F=nan", "flow.F=nan: must be a number"),
        ("D=-1", "D=-1: must be a number from 0"),
        ("f0=0.5,2", "f0=2: must be a number from 0 to 1"),
        ("replicas=10.5", "replicas=10.5: must be a whole number"),
        ("flow.k=0.1", "flow.k=0.1: flow=sine has no such key; it needs flow=sink"),
        ("replica=10", "replica=10: unknown key; did you mean replicas?"),
        ("F=0.1", "did you mean flow.F?"),
        ("model.N=10", "did you mean N?"),
        ("flow=shel", "flow=shel: unknown; did you mean shell?"),
        ("flow.F=0,05", "flow.F=0,05: a comma separates"),
        ("--config-name=mine", "--config-name mine: no such file"),
        ("N=", "N=: needs a value"),
        ("N 100", "N: expected KEY=VALUE"),
        ("--N=100", "settings are written KEY=VALUE"),
        ("s=range(1,0,0.1)", "has no points"),
        ("s=sort(range(0,1,0))", "has no points"),
        ("seed=sort(range(1000000000000))", "makes 1,000,000,000,000 points"),
        ("s=interval(0,1)", "an interval has no list of points"),
        ("s=glob(*)", "matches no model, flow"),
        ("s=linspace(0,1,5)", "Unknown function 'linspace'"),
        ("N=int(many)", "invalid literal for int()"),
        ("s=[0,0.1]", "not a list of 2"),
        ("t_max=1:30", "not the text '1:30'"),
        ("D=true", "not a truth value"),
        ("s=[0,1", "s=[0,1: expected a value"),
        ("model=fkpp flow=sine", "takes no flow, because"),
        ("flow=gridded", "flow.path=None: must be the path"),
        ("experiment=nothing", "experiment=nothing: unknown"),
        ("jobs=2 job=2", "job=2: must be below jobs"),
        ("hydra.launcher.timeout_min=5", "no effect without a launcher"),
        (
            "hydra/launcher=submitit_local hydra.launcher.timeout=5",
            "did you mean hydra.launcher.timeout_min?",
        ),
        ("hydra/launcher=submitit_local hydra.launcher.timeout_min=soon", "timeout_min=soon: "),
        ("hydra/launcher=submitit_local jobs=6000 s=0,0.1", "12,000 jobs, and the limit is 10,000"),
        ("N=1e9", "the limit is 10,000,000"),
        ("model=spde model.cells=1e12", "model.cells="),
        ("replicas=1e12", "must be a whole number from 1 to 100,000,000"),
        ("seed=range(0,1000000000000)", "makes 1,000,000,000,000 points, and the limit is 10,000"),
        ("seed=range(0,200) N=range(1,200)", "makes 39,800 points"),
        ("replicas=1e8 t_max=1e5", "would take 120 TB"),
    ],
)
def test_an_impossible_request_gets_one_line(cli, words, message):
    assert message in cli.refusal("run", *words.split(), "out=never.zarr")


def test_a_missing_gpu_is_named(cli):
    import jax

    if jax.default_backend() == "gpu":
        pytest.skip("this machine has one")
    assert "devices=gpu: JAX finds none" in cli.refusal("run", "devices=gpu")


def test_help_lists_every_key_with_its_meaning(cli):
    text = " ".join(cli.ok("run", "--help").split())
    classes = [
        Request.declared(),
        *(keys for part in groups.PARTS for keys in targets.catalogue(part).values()),
    ]
    for key, field in (item for declared in classes for item in declared.items()):
        assert re.search(rf" {re.escape(key)}=\S+ {re.escape(field.metadata['meaning'])}", text), key
    assert all(name in text for group in groups.GROUPS for name in groups.options(group))


def test_the_commands_are_listed(cli):
    assert "lifetime" in cli.ok() and cli.ok("--version") == f"pgjax {pgjax.__version__}\n"
    assert "rnu: is not a command" in cli.refusal("rnu")


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False) | st.integers(), min_size=1, max_size=5))
def test_a_list_of_numbers_survives_typing(numbers):
    assert parse_values("s", ",".join(map(json.dumps, numbers))) == numbers


@given(st.integers(-50, 50), st.integers(1, 30), st.integers(1, 30))
def test_a_range_is_pythons_in_hundredths(start, count, step):
    expected = [n / 100 for n in range(start, start + count * step, step)]
    assert parse_values("s", f"range({start / 100},{(start + count * step) / 100},{step / 100})") == expected


@given(st.integers(-50, 50), st.integers(1, 200), st.integers(1, 30), st.sampled_from([1, -1]), st.booleans())
def test_sorting_and_shuffling_change_only_the_order(start, span, step, sign, reverse):
    text = f"range({start / 100},{(start + sign * span) / 100},{sign * step / 100})"
    points = parse_values("s", text)
    assert parse_values("s", f"sort({text},reverse={reverse})") == sorted(points, reverse=reverse)
    assert sorted(parse_values("s", f"shuffle({text})")) == sorted(points)


def test_a_digest_is_never_read_as_a_number():
    assert parse_words(["flow.digest=1234e5"]) == {"flow.digest": ["1234e5"]}


@given(st.text("aé =,[](){}$\\:*-", min_size=1))
def test_a_path_is_taken_letter_for_letter(name):
    assert parse_words([f"out={name}.zarr"]) == {"out": [f"{name}.zarr"]}


def test_a_large_sweep_is_refused_for_a_limit_that_one_corner_passes(cli):
    """Only the largest mu with the largest s divides too fast for dt, and the sample leaves that point out."""
    s = ",".join(["0", "0.4", *(f"{n / 1e4:g}" for n in range(1, 300))])
    message = cli.refusal("run", "--dry-run", "dt=0.25", "mu=1,1.5,1.1", f"s={s}")
    assert "dt=0.25: must be at most 0.238" in message


def test_a_sweep_may_have_as_many_points_as_the_limit(cli, monkeypatch):
    monkeypatch.setattr(limits, "SWEEP_POINTS", 6)
    Path("mine.yaml").write_text("s: [0, 0.1]\n")
    for words in (["s=0,0.1"], ["-cn", "mine"]):
        assert cli.plan(*words, "seed=range(3)").startswith("6 points")
        assert "the limit is 6" in cli.refusal("run", *words, "seed=range(4)")
