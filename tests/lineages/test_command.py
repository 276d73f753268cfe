import json

import pytest
import tskit

from pgjax.cli.main import main
from pgjax.drivers.genealogies.folder import Folder
from tests.lineages.cases import FLOW, KEYS, MODEL

WORDS = [
    *(
        f"{'model.' * (key not in 'ND')}{key}={json.dumps(value, separators=',:')}"
        for key, value in MODEL.items()
    ),
    *(f"{key}={value}" for key, value in KEYS.items()),
    f"flow.F={FLOW.F}",
]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "my trees"


@pytest.fixture
def genealogy(out, capsys):
    def run(*words):
        status = main(["genealogy", *WORDS, "replicas=5", f"out={out}", *words])
        return status, "".join(capsys.readouterr())

    return run


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def test_written_replicas_are_skipped_and_the_rest_added(genealogy, out, all_trees):
    assert genealogy("jobs=2", "job=1")[0] == 0
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    assert list(before) == ["notes.txt", *(f"replica_00000{i}.trees" for i in (2, 3, 4))]
    status, said = genealogy("replicas=7", "model.lineages=true")
    assert status == 0 and "4 replicas written" in said and "3 already there" in said
    assert before.items() < contents(out).items()  # two dumps of one tree sequence would differ
    for path, expected in zip(sorted(out.glob("*.trees")), all_trees[:7], strict=True):
        assert tskit.load(path).equals(expected, ignore_provenance=True)
    assert "0 replicas written" in genealogy()[1]
    assert "5 already there" in genealogy("model.bins=10")[1]  # only a store has bins


def test_an_interrupt_leaves_whole_files_only(genealogy, out, monkeypatch):
    write, dump = Folder.write, tskit.TreeSequence.dump

    def interrupted(trees, file):
        file.write(b"half")
        raise KeyboardInterrupt

    def write_two(self, replica, trees):
        monkeypatch.setattr(tskit.TreeSequence, "dump", interrupted if replica == 2 else dump)
        write(self, replica, trees)

    monkeypatch.setattr(Folder, "write", write_two)
    with pytest.raises(KeyboardInterrupt, match="To resume: pgjax genealogy"):
        genealogy()
    assert list(contents(out)) == ["replica_000000.trees", "replica_000001.trees"]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("seed=1", "with seed=0, not 1"),
        ("t_max=17", "t_max=16.0, not 17.0"),
        ("flow.F=0.1", "flow.F=0.2, not 0.1"),
        ("sequence_length=5", "sequence_length"),
        ("seed=1,2", "not a sweep"),
        ("job=1", "below jobs"),
    ],
)
def test_other_settings_are_refused_and_change_nothing(genealogy, out, word, cause):
    genealogy("replicas=2")
    before = contents(out)
    status, said = genealogy(word)
    assert status == 2 and cause in said and said.count("\n") == 1 and contents(out) == before


@pytest.mark.parametrize("kept", [0, 100, -100])
def test_a_damaged_file_is_made_again_and_kept(genealogy, out, all_trees, kept):
    genealogy()
    damaged = (path := out / "replica_000003.trees").read_bytes()[:kept]
    path.write_bytes(damaged)
    status, said = genealogy()
    assert status == 0 and "is damaged" in said and "1 replicas written" in said
    assert tskit.load(path).equals(all_trees[3], ignore_provenance=True)
    assert (out / "replica_000003.trees.damaged").read_bytes() == damaged


def test_what_is_not_ours_is_left_alone(genealogy, out, all_trees):
    out.write_text("a file")
    assert "is not a folder" in genealogy()[1]
    out.unlink()
    out.mkdir()
    tskit.Tree.generate_comb(3).tree_sequence.dump(path := out / "replica_000000.trees")
    assert "was not written by pgjax" in genealogy()[1]
    all_trees[1].dump(path)
    assert "holds replica 1" in genealogy()[1] and list(contents(out)) == [path.name]


@pytest.mark.parametrize(("word", "cause"), [("model=spde", "nobody has a parent"), ("N=50", "out=trees")])
def test_nothing_is_made_for_a_command_that_cannot_run(word, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["genealogy", word]) == 2 and cause in capsys.readouterr().err and not contents(tmp_path)
