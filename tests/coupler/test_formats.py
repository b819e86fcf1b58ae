"""What a release stored opens in every later one. Never regenerate a folder in formats/."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import coupler
from coupler.analysis.history import History
from coupler.runs.store import FORMAT, Store
from coupler.tasks.loading import from_file

FORMATS = Path(__file__).parent / "formats"


def format_of(folder):
    with closing(sqlite3.connect(folder / "runs.sqlite")) as db:
        return db.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_store_of_each_format_opens_whole(version, tmp_path, command):
    folder = shutil.copytree(FORMATS / str(version), tmp_path / "study")
    runs = command("runs", folder, "--json").json["runs"]
    by_point = {(run["inputs"]["R"], run["inputs"]["S"]): run for run in runs}
    assert {run["model"] for run in runs} == {"current"}
    assert by_point[5, 2]["outputs"] == {"margin": 3}
    assert by_point[1, 2]["details"] == {"fraction": 0.5}
    assert (by_point[10, 2]["outcome"], by_point[10, 2]["attempts"]) == ("unresolved", 2)

    with coupler.load(folder).batch_function(failed=-1) as g:
        assert g([[5, 2], [1, 2], [10, 2]])[:, 0].tolist() == [2.5, -1, -1]
    assert command("runs", folder, "--json").json["runs"] == runs

    assert command("status", folder).code == command("report", folder).code == 0
    assert "margin: β = 1.77" in (folder / "study.html").read_text(encoding="utf-8")  # 2.5 / √2


@pytest.mark.parametrize(
    ("adapter", "output"),
    [("command", "msf"), ("plaxis", "msf"), ("plaxis", "sf"), ("mock", "msf")],
)
def test_the_runs_of_format_1_are_reused(adapter, output, tmp_path, command):
    folder = shutil.copytree(FORMATS / f"1-{adapter}", tmp_path / "study")
    study = folder / "study.toml"
    study.write_text(study.read_text("utf-8").replace("msf", output), "utf-8")
    stored = command("runs", folder, "--json").json["runs"]
    runs = [run for run in stored if "su" in run["inputs"]]
    assert {run["model"] for run in runs} == {"current"}
    assert format_of(folder) == 1

    with coupler.load(folder).batch_function(failed=-1) as g:
        margins = g([[run["inputs"]["su"]] for run in runs])[:, 0]
    assert margins.tolist() == [run["outputs"].get("msf", 0) - 1 for run in runs]
    assert command("runs", folder, "--json").json["runs"] == stored
    assert format_of(folder) == FORMAT


@pytest.mark.slow
def test_plaxis_runs_of_format_2_outlive_new_results_and_only_a_shared_collapse_is_repeated(
    tmp_path, command
):
    """The store has a sound run, and a collapse at the end without the early branch's factor."""
    folder = shutil.copytree(FORMATS / "2-plaxis", tmp_path / "study")
    study, text = folder / "study.toml", (folder / "study.toml").read_text("utf-8")

    def margins():
        with coupler.load(folder).batch_function(failed=-1) as g:
            found = g([[35], [11]])
        return found, len(command("runs", folder, "--json").json["runs"])

    study.write_text(text.replace('after_the_first_cut = "early - 1"', ""), "utf-8")
    sound = command("runs", folder, "--json").json["runs"][0]["outputs"]
    found, stored = margins()
    assert (found[:, 0].tolist(), stored) == ([sound["final"] - 1, -1], 2)

    for name in ("log.d00", "data.calc.e00", "data.002"):
        (folder / "wall.p2dxdat" / name).write_text("calculated again", "utf-8")
    with (folder / "wall.p2dx").open("a", encoding="utf-8") as log:
        log.write("_calculate\n_view Phase_1\n")
    assert margins()[1] == 2

    study.write_text(text, "utf-8")
    found, stored = margins()
    assert (found[0, 1], found[1, 0], stored) == (sound["early"] - 1, -1, 3)
    assert found[1, 1] > 0
    assert margins()[1] == 3


def test_a_model_that_was_edited_before_the_upgrade_can_keep_its_runs(tmp_path, command):
    folder = shutil.copytree(FORMATS / "1", tmp_path / "study")
    with (folder / "model.py").open("a", encoding="utf-8") as file:
        file.write("# A comment, which format 1 cannot tell from a change.\n")
    assert "since an earlier release" in command("status", folder).err
    assert coupler.load(folder).run(keep_runs=True).kept_runs


def test_a_kill_during_the_migration_leaves_the_old_format_whole(tmp_path, command):
    folder = shutil.copytree(FORMATS / "1", tmp_path / "study")
    before = command("runs", folder, "--json").json
    script = """
import os, pathlib, sqlite3, sys
from coupler.runs.store import Store

def dying(*arguments, connect=sqlite3.connect, **keys):
    db = connect(*arguments, **keys)
    db.set_trace_callback(lambda statement: statement == "COMMIT" and os._exit(9))
    return db

sqlite3.connect = dying
Store(pathlib.Path(sys.argv[1]))
"""
    killed = subprocess.run([sys.executable, "-c", script, folder / "runs.sqlite"])
    assert (killed.returncode, format_of(folder)) == (9, 1)
    Store(folder / "runs.sqlite").close()
    assert (format_of(folder), command("runs", folder, "--json").json) == (FORMAT, before)


@pytest.mark.parametrize("study", ["study", "strip_footing", "slope", "sheet_pile"])
def test_a_bundled_model_gives_what_its_revision_stored(study, tmp_path):
    """If it does not, raise mock_fem.model.REVISION, and store that revision's runs here."""
    folder = shutil.copytree(FORMATS / "1-mock", tmp_path / "study")
    checked = from_file(folder / f"{study}.toml")
    with closing(Store(folder / "runs.sqlite")) as store:
        (run, *_) = History(checked, store).stock.latest(99)
    outputs = checked.model.adapter.run(run.inputs).values
    assert outputs == pytest.approx(run.attempt.outputs, rel=1e-4)


def test_a_new_revision_retires_the_bundled_models_runs(tmp_path, command, monkeypatch):
    folder = shutil.copytree(FORMATS / "1-mock", tmp_path / "study")
    monkeypatch.setattr("adapters.mock.REVISION", 2)
    assert "current" not in {run["model"] for run in command("runs", folder, "--json").json["runs"]}
