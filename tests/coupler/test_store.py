import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import coupler
from coupler.runs.records import Attempt, Outcome, rounded, run_key
from coupler.runs.store import FORMAT, Store
from tests.coupler.studies import BETA, calls, write_study
from tests.support import SHARES

OK = Attempt(outcome=Outcome.OK, outputs={"msf": 1.5})


def test_a_finished_study_runs_nothing_and_says_the_same(tmp_path, command):
    study = write_study(tmp_path / "quay wall é", analysis="", execution="workers = 2")
    first = command("run", study, "--json").json
    again = command("run", study, "--json", "--workers", 1).json
    assert first["limit_states"]["g"]["beta"] == pytest.approx(BETA, abs=0.1)
    assert first["runs"]["new"] == len(calls(study)) == again["runs"]["reused"]
    assert again["runs"]["new"] == 0
    assert {**again, "runs": None} == {**first, "runs": None}

    # A new question starts from the runs that are there, and can be replayed in its turn.
    write_study(study.parent, g="margin - 0.5", analysis="")
    changed, replayed = coupler.load(study).run(), coupler.load(study).run()
    assert changed.beta == pytest.approx(2.5 / 2**0.5, abs=0.1)
    assert changed.runs.new < first["runs"]["new"] == changed.runs.reused
    assert (replayed.runs.new, replayed.beta) == (0, changed.beta)


def test_a_threshold_reuses_runs_and_an_edited_model_does_not(tmp_path):
    body = "from soil import LOSS; R -= LOSS"
    (tmp_path / "soil.py").write_text("LOSS = 0", encoding="utf-8")
    coupler.load(write_study(tmp_path, body)).run()
    assert coupler.load(write_study(tmp_path, body, g="margin - 1")).run().runs.reused >= 3

    (tmp_path / "soil.py").write_text("LOSS = 1", encoding="utf-8")
    weaker = coupler.load(write_study(tmp_path, body)).run()
    assert weaker.runs.reused == 0
    assert weaker.beta == pytest.approx(2 / 2**0.5, abs=0.005)


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("loss.txt", "R -= float((HERE / 'loss.txt').read_text()[-1])"),
        ("lib/soil.py", "sys.path.insert(0, str(HERE / 'lib')); from soil import LOSS; R -= LOSS"),
        ("../loss.txt", "R -= float(open('../loss.txt').read()[-1])"),
    ],
)
@pytest.mark.slow
def test_an_edited_file_that_the_fingerprint_lacks_is_noticed(tmp_path, command, name, body):
    study = write_study(tmp_path / "study", body)
    file = study.parent / name
    file.parent.mkdir(exist_ok=True)
    file.write_text("LOSS = 0", encoding="utf-8")
    assert coupler.load(study).run().warnings == ()
    file.write_text("LOSS = 1", encoding="utf-8")
    ended = command("run", study, "--json")
    said = ended.json["warnings"][0] if name.startswith("..") else ended.err
    assert f'files = ["{name}"]' in said
    assert ended.code == (0 if name.startswith("..") else 2)
    mended = coupler.load(study).with_values(model={"files": [name]}).run()
    assert (mended.beta, mended.warnings) == (pytest.approx(2 / 2**0.5, abs=0.005), ())


def test_another_programs_output_is_not_taken_for_an_input(tmp_path):
    body = "os.system(f'echo {R} > out.txt'); R = float(open('out.txt').read())"
    study = coupler.load(write_study(tmp_path, body))
    first, again = study.run(), study.run()
    assert (again.runs.new, again.beta, again.warnings) == (0, first.beta, ())

    write_study(tmp_path, "R -= 1")  # as in a notebook, where the study is not loaded again
    assert study.run().beta == pytest.approx(2 / 2**0.5, abs=0.005)


def test_a_variable_that_the_model_does_not_take_costs_no_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = write_study(tmp_path, g="margin * factor")
    study = coupler.Study(
        variables={
            "R": {"distribution": "normal", "mean": 5, "std": 1},
            "factor": {"distribution": "lognormal", "mean": 1, "cov": 0.1},
        },
        constants={"S": 2},
        model={"adapter": "python", "function": "model.py:run", "inputs": ["R", "S"]},
        limit_states={"g": "margin * factor"},
    )
    with study.batch_function() as g:
        assert g([[5, 1], [5, 2]]).tolist() == [[3], [6]]
    assert len(calls(path)) == 1


def test_a_model_edited_during_the_study_stops_it(tmp_path):
    study = write_study(tmp_path)
    with coupler.load(study).batch_function() as g:
        g([[5, 2]])
        write_study(tmp_path, "# a comment")
        assert g([[5, 1]]).tolist() == [[4]]
        write_study(tmp_path, "R += 1")
        with pytest.raises(coupler.SetupError, match="files have changed"):
            g([[6, 2]])

    study = write_study(tmp_path, "with open(__file__, 'a') as file: file.write('EDITED = 1')")
    with coupler.load(study).batch_function() as g, pytest.raises(coupler.SetupError):
        g([[7, 2]])
    with closing(Store(tmp_path / ".coupler" / "runs.sqlite")) as store:
        assert [run.inputs["R"] for run in store.runs()] == [5, 5]


def test_keys_ignore_the_last_bits_and_the_order():
    def key(**inputs):
        return run_key("model", rounded(inputs))

    assert key(a=0.1 + 0.2, b=-0.0) == key(b=0.0, a=0.3) != key(a=0.30000000001, b=0.0)


def test_the_first_result_stands_but_an_unresolved_one_gives_way(tmp_path):
    with closing(Store(tmp_path / "runs.sqlite")) as store:
        store.add("model", {"a": 1.0}, {}, Attempt(outcome=Outcome.UNRESOLVED, message="why"), "w")
        assert store.add("model", {"a": 1.0}, {}, OK, "w").attempt == OK
        run = store.add("model", {"a": 1.0}, {}, Attempt(outcome=Outcome.COLLAPSED), "w")
        assert run.attempt == OK
        assert [attempt.message for attempt, _ in store.failed_attempts(run.key)] == ["why"]


def newer(path):
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA user_version = {FORMAT + 1}")


def foreign(path):
    path.unlink()
    with closing(sqlite3.connect(path)) as db:
        db.execute("CREATE TABLE boreholes (depth)")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (newer, "newer Coupler"),
        (foreign, "not a Coupler run store"),
        (lambda path: path.write_bytes(b"rubbish" * 999), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096] + b"\xff" * 4096), "damaged"),
    ],
)
def test_a_store_that_cannot_be_read_is_reported_and_left(tmp_path, command, spoil, words):
    study, path = write_study(tmp_path), tmp_path / ".coupler" / "runs.sqlite"
    with closing(Store(path)) as store:
        for number in range(200):
            store.add("model", {"a": float(number)}, {}, OK, "w")
    spoil(path)
    before = path.read_bytes()
    ended = command("run", study)
    assert ended.code == 2
    assert words in ended.err
    assert path.read_bytes() == before
    assert calls(study) == []


def uses_wal(folder):
    """From the file's header: https://www.sqlite.org/fileformat.html, section 1.3.3."""
    with closing(Store(folder / "runs.sqlite")) as store:
        store.add("model", {"a": 1.0}, {}, OK, "w")
    return {1: False, 2: True}[(folder / "runs.sqlite").read_bytes()[18]]


@pytest.mark.parametrize(
    ("name", "wal"),
    [("Drives", True), ("OneDrive - Dijk BV", False), ("Dropbox", False), ("Shared/Quay", False)],
)
def test_a_synced_folder_gets_a_rollback_journal(tmp_path, monkeypatch, name, wal):
    monkeypatch.setenv("OneDriveCommercial", str(tmp_path / "Shared"))
    assert uses_wal(tmp_path / name / ".coupler") == wal


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has drives, not mounts")
def test_the_nearest_mount_decides_the_journal(tmp_path, monkeypatch):
    kinds = {"/": "ext4", tmp_path / "home": "nfs4", tmp_path / "home/scratch": "xfs"}
    mounts = [SimpleNamespace(mountpoint=str(path), fstype=kind) for path, kind in kinds.items()]
    monkeypatch.setattr(psutil, "disk_partitions", lambda _: mounts)
    folders = ("homely", "home/quay", "home/scratch/quay")
    assert [uses_wal(tmp_path / name) for name in folders] == [True, False, True]


@pytest.mark.parametrize("share", SHARES)
def test_a_study_on_a_share_keeps_its_store_there_without_wal(share):
    with tempfile.TemporaryDirectory(dir=share) as folder:
        assert coupler.load(write_study(Path(folder))).run().beta == pytest.approx(BETA, abs=0.005)
        assert Path(folder, ".coupler", "runs.sqlite").read_bytes()[18] == 1


def test_a_store_that_moves_to_a_synced_folder_leaves_wal_for_good(tmp_path):
    first = coupler.load(write_study(tmp_path / "local")).run()
    assert uses_wal(tmp_path / "local" / ".coupler")
    for before, after in (("local", "OneDrive"), ("OneDrive", "back")):
        (tmp_path / before).rename(tmp_path / after)
        again = coupler.load(tmp_path / after).run()
        assert (again.runs.new, again.beta) == (0, first.beta)
        assert not uses_wal(tmp_path / after / ".coupler")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
@pytest.mark.parametrize("folder", ["archive #1", "Dropbox"])
def test_a_finished_study_can_be_read_where_nothing_can_be_written(tmp_path, folder):
    study = write_study(tmp_path / "work")
    finished = coupler.load(study).run()
    archive = study.parent.rename(tmp_path / folder)
    # The superuser obeys permissions only without this capability.
    obedient = ["setpriv", "--bounding-set=-dac_override"] if os.getuid() == 0 else []

    def read(*arguments):
        line = [*obedient, sys.executable, "-m", "coupler", *arguments, archive / study.name]
        return subprocess.run(line, capture_output=True, encoding="utf-8", check=False)

    subprocess.run(["chmod", "-R", "a-w", archive], check=True)
    try:
        assert len(json.loads(read("runs", "--json").stdout)["runs"]) == finished.runs.new
        assert f"{BETA:.2f}" in read("status").stdout
        assert read("report", "--output", tmp_path / "note.html").returncode == 0
        assert read("run").returncode == 2
    finally:
        subprocess.run(["chmod", "-R", "u+w", archive], check=True)
    assert f"{BETA:.2f}" in (tmp_path / "note.html").read_text(encoding="utf-8")
