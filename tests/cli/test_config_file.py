"""`pgjax run --config FILE`, with YAML as people save it."""

from pathlib import Path

import pytest
import yaml

from pgjax.cli.config_file import read_config

CLEAN = """\
# Débit – 20 °C
flow:
  name: sink
  k: [0.05, 0.25]
N: 1000
D: 0.0002
stop_at_fixation: false
"""
WORDS = ("flow=sink", "flow.k=0.05,0.25", "N=1000", "D=0.0002", "stop_at_fixation=false")

AS_SAVED = {
    "clean": CLEAN.encode(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "BOM before a key": CLEAN.partition("\n")[2].encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "tabs": CLEAN.replace("\n  ", "\n\t").replace(": ", ":\t").encode(),
    "exponents": CLEAN.replace("1000", "1e3").replace("0.0002", "2e−4").encode(),
    "quoted": CLEAN.replace("sink", "“Sink”").replace("1000", "'1000'").replace("false", "No").encode(),
    "underscores": CLEAN.replace("1000", "1_000").replace("0.0002", ".2E-3").replace("false", "0").encode(),
    "tags": CLEAN.replace("1000", "!!float 1000").replace("[", "!!python/tuple [").encode(),
    "merged": CLEAN.replace("N: 1000", "<<: [{N: 1000}, {N: 5, D: 1}]").encode(),
    "a function": CLEAN.replace("[0.05, 0.25]", "sort(range(0.25, 0, -0.2))").encode(),
    "dotted": CLEAN.replace("flow:\n  name", "flow").replace("  k", "flow.k").encode(),
    "Hydra's": (
        "defaults:\n  - override /flow: sink\n  - _self_\nhydra:\n  sweeper:\n    params:\n      flow.k: 0.05,0.25\n"
        + CLEAN[CLEAN.index("N:") :]
    ).encode(),
}


def words_of(plan):
    return [set(line.split()) for line in plan.splitlines()]


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_saved_means_its_words(cli, form):
    Path("mine.yaml").write_bytes(AS_SAVED[form])
    assert words_of(cli.plan("--config", "mine.yaml")) == words_of(cli.plan(*WORDS))


@pytest.mark.parametrize("name", ["mine.yml", "config.yaml", "sine.yaml", "my résumé [1].txt"])
def test_any_name_will_do_and_words_win(cli, name):
    Path(name).write_text("N: 77\ns: 0.1\n")
    assert words_of(cli.plan("--config", name, "s=0.2")) == words_of(cli.plan("N=77", "s=0.2"))


def test_a_matrix_is_one_value_and_a_list_of_them_a_sweep(cli):
    Path("one.yaml").write_text("model:\n  competition: [[1, 0.5], [0.5, 1]]\n")
    Path("two.yaml").write_text("model.competition:\n- [[1, 0.5], [0.5, 1]]\n- [[1, 2], [2, 1]]\n")
    assert cli.plan("--config", "one.yaml") == cli.plan("model.competition=[[1,0.5],[0.5,1]]")
    assert cli.plan("--config", "two.yaml").startswith("2 points")


@pytest.mark.parametrize(
    ("saved", "path"),
    [
        ("no", "no"),
        ("2024_01", "2024_01"),
        ("1:30", "1:30"),
        (yaml.dump(Path("./up/../a.zarr")), "up/../a.zarr"),
    ],
)
def test_a_path_is_never_read_as_anything_else(tmp_path, saved, path):
    (tmp_path / "mine.yaml").write_text(f"out: {saved}")
    assert read_config(str(tmp_path / "mine.yaml")) == [{"out": [path]}]


ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]\n" for i in range(9)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("N: 100\nflow:\n  F: 0,05\n", "line 3: flow.F: 0,05: write a number as 0.05"),
        ("N: 1,000\n", "line 1: N: 1,000"),
        ("seed: 010\n", "line 1: seed: 010: is octal to some"),
        ("seed: [1, 0_10]\n", "0_10: is octal to some"),
        ("flow:\n#  F: 0.1\n", "line 1: flow: has no value"),
        ("```yaml\nN: 100\n```\n", "delete the lines of ```"),
        ("seed: 0x10\n", "not the text '0x10'"),
        ("t_max: 1:30\n", "line 1: t_max: 1:30: is in base 60"),
        ("f0: !!python/object/apply:fractions.Fraction [0, 1]\n", "not a !!python/object/apply:fractions"),
        ("s: interval(0, 1)\n", "line 1: s=interval(0, 1): an interval has no list"),
        ("N: 100\ns: 0\nN: 200\n", "line 3: N is set twice"),
        ("N=100\n", "line 1: expected `key: value`"),
        ("N: 100\n  s: 0\n", "line 2: is not valid YAML"),
        ("N: 100\n---\nN: 200\n", "line 3: a second document"),
        ("N: ${nothing}\n", "N=${nothing}: Interpolation key 'nothing' not found"),
        ("flow:\n\tname: sink\n  k: 1\n", "indent with spaces alone"),
        ("# nothing\n", "holds no settings"),
        ("replica: 10\n", "did you mean replicas?"),
        ("s: []\n", "s=[]: must be a number"),
        ("s: " + "[" * 50 + "]" * 50, "nested deeper than the limit of 16"),
        (ALIASES, "expands past the limit"),
        ("#" * (2**20 + 1), "larger than the limit of 1.05 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_gets_its_line_and_cause(cli, content, message):
    Path("bad.yaml").write_text(content)
    assert message in cli.refusal("run", "--config", "bad.yaml")


def test_a_missing_file_is_named(cli):
    assert "absent.yaml: cannot be read" in cli.refusal("run", "--config", "absent.yaml")
