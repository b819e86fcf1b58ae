import csv
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import coupler.cli.running
from tests.coupler.studies import BETA, calls, write_study

FORMULAS = """\
title = "Quay \\u001b[31m[bold]β"
[variables]
R = { distribution = "normal", mean = 5, std = 1, unit = "kN" }
S = { distribution = "uniform", lower = 1, upper = 2 }
[limit_states]
a = "R - 2"
b = "R - S"
[analysis]
method = "form"
target_beta = "CC2"
"""


@pytest.fixture
def formulas(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(FORMULAS, encoding="utf-8")
    return path


def test_json_is_alone_on_standard_output(tmp_path, processes):
    study = write_study(tmp_path, "print('chatter'); os.system('echo more chatter')")
    solver = processes("run", study, "--json")
    assert solver.wait(90) == 0
    result = json.loads(solver.out)
    assert (result["format"], result["method"], result["system"]) == (1, "form", None)
    assert result["runs"] == {
        "new": len(calls(study)),
        "reused": 0,
        "collapsed": 0,
        "unresolved": 0,
    }
    found = result["limit_states"]["g"]
    assert (found["status"], found["pf_interval"]) == ("converged", None)
    assert found["beta"] == pytest.approx(BETA, abs=0.005)
    assert "runs done" in solver.err
    assert "more chatter" in (tmp_path / ".coupler" / "model.log").read_text(encoding="utf-8")


def test_the_summary_keeps_a_title_as_text(formulas, command):
    ended = command("run", formulas)
    assert ended.code == 0
    assert "Quay ?[31m[bold]β" in ended.out
    assert "a: β = 3.00, Pf = 1.3e-03" in ended.out
    assert "System: β" in ended.out
    assert "The target β = 3.80 (CC2, over 50 years) is not met." in ended.out


def test_a_legacy_console_and_a_closed_pipe(formulas, processes):
    legacy = processes("run", formulas, env={**os.environ, "PYTHONIOENCODING": "cp850"})
    command = [sys.executable, "-m", "coupler", "run", formulas]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as piped:
        piped.stdout.close()
        assert not re.search(b"Error|cannot be used", piped.stderr.read())
    assert piped.returncode == 1
    assert legacy.wait(90) == 0
    assert "a: beta = 3.00" in legacy.out


def test_redirected_output_keeps_a_path(tmp_path, processes):
    folder = tmp_path / "Łódź β"
    to_file = processes("example", "vertical-cut", folder, env=without("PYTHONIOENCODING"))
    assert to_file.wait(90) == 0
    assert str(folder) in to_file.out
    command = [sys.executable, "-m", "coupler", "example", "vertical-cut", folder]
    piped = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert r"\u0141ód\u017a beta" in piped.decode("cp1252")


def without(variable):
    return {name: value for name, value in os.environ.items() if name != variable}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "coupler", "--help"]
    ended = subprocess.run(command, capture_output=True, text=True, encoding="utf-8", check=True)
    assert "Exit codes" in ended.stdout
    assert not any(name in ended.stderr for name in ("numpy", "pydantic", "zmq"))


def test_no_answer_is_exit_code_1(tmp_path, command):
    study = write_study(tmp_path, g="margin + 9", analysis='method = "monte_carlo"\nmax_runs = 50')
    ended = command("run", study, "--json")
    found = ended.json["limit_states"]["g"]
    assert (ended.code, found["beta"], found["pf"]) == (1, None, None)
    assert found["pf_interval"][1] > 0


def test_no_traceback_without_debug(formulas, command, monkeypatch):
    assert "cannot be read" in command("run", formulas.with_name("none.toml")).err
    monkeypatch.setattr(coupler.cli.running, "from_file", lambda path: 1 / 0)
    ended = command("run", formulas)
    assert ended.code == 1
    assert "--debug" in ended.err
    with pytest.raises(ZeroDivisionError):
        command("run", formulas, "--debug")


def test_an_example_never_overwrites_an_edited_file(tmp_path, command):
    assert "vertical-cut" in command("example").out
    assert "did you mean vertical-cut" in command("example", "vertical", tmp_path).err
    assert command("example", "vertical-cut", tmp_path).code == 0
    assert command("example", "vertical-cut", tmp_path).code == 0
    (tmp_path / "study.toml").write_text("mine", encoding="utf-8")
    assert command("example", "vertical-cut", tmp_path).code == 2
    assert (tmp_path / "study.toml").read_text(encoding="utf-8") == "mine"


def test_check_shows_what_responds_and_how_noisy_it_is(tmp_path, command):
    body = "import random; return {'margin': 3 * R, 'shaky': random.Random(R).gauss(0, 0.1)}"
    study = write_study(tmp_path, body)
    ended = command("check", study, "--sensitivity")
    rows = {
        line.split()[0]: line.split()[1:] for line in ended.out.splitlines() if line[:2] == "  "
    }
    assert ended.code == 0
    assert (rows["margin"], rows["R"][0]) == (["15"], "3")
    assert float(rows["(noise)"][0]) < 1e-9
    assert 0.02 < float(rows["(noise)"][1]) < 0.3
    assert "S moves no output" in ended.out
    assert "The run took" in ended.out

    before = len(calls(study))
    command("check", study)
    assert len(calls(study)) == before + 1


def test_exported_runs_stay_text_in_a_spreadsheet(tmp_path, command):
    study = write_study(tmp_path, "if R < S: raise coupler.Collapse('=HYPERLINK(\"x\") φ')")
    with coupler.load(study).batch_function(failed=-1) as g:
        g([[5, -2], [1, 2]])
    assert command("runs", study, "--csv", tmp_path / "runs.csv").code == 0
    with (tmp_path / "runs.csv").open(encoding="utf-8-sig", newline="") as file:
        ok, collapsed = csv.DictReader(file)
    assert (ok["S"], ok["margin"], ok["outcome"], ok["attempts"]) == ("-2.0", "7.0", "ok", "1")
    assert (collapsed["margin"], collapsed["message"]) == ("", '\'=HYPERLINK("x") φ')
    assert ok["worker"] and float(ok["seconds"]) > 0
    assert "collapsed" in command("runs", study).out


@pytest.mark.slow
def test_inspect_writes_a_study_that_passes_its_check(tmp_path, command, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("example", "plaxis-standin", ".")
    (project,) = tmp_path.glob("*.p2dx")
    inspect = ("inspect", project.name, "--executable", "standin", "--write")
    assert "exists already" in command(*inspect, "study.toml").err
    ended = command(*inspect, "mine/starter.toml")
    assert ended.code == 0
    assert "gammaUnsat" in ended.out
    assert "safety" in ended.out
    checked = command("check", "mine/starter.toml")
    assert checked.code == 0, checked.err
    assert "msf" in checked.out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('overall stability = "R"', "cannot hold a space; write overall_stability"),
        ("x = { mean = 60 000 }", "no space in it"),
        ("```toml", "delete it"),
        ("target_beta = 3.8", "belongs under [analysis]"),
        ('constants.h = { value = 7, units = "m" }', 'with its unit as { value = 7, unit = "m" }'),
        ('constants.h = { value = "7 m" }', "must be a number"),
        ('constants.h = { distribution = "normal" }', "belongs under [variables]"),
        ('units.u = "m"', "no such output or derived value"),
    ],
)
def test_a_slip_of_typing_is_named(formulas, command, line, cause):
    formulas.write_text(f"{line}\n{FORMULAS}", encoding="utf-8")
    ended = command("check", formulas)
    assert ended.code == 2
    assert cause in " ".join(ended.err.split())


def test_a_study_that_is_not_quite_there(formulas, command, monkeypatch):
    def error(*arguments):
        return " ".join(command("run", *arguments).err.split())

    assert "did you mean study.toml?" in error(formulas.with_suffix(""))
    spaced = formulas.rename(formulas.with_name("my study.toml"))
    assert "in quotes" in error(*str(spaced).split(" "))
    monkeypatch.chdir(formulas.parent)
    assert "my study.toml" in error() and "my study.toml" in error(".")
    spaced.rename(formulas.with_name("study.toml.txt"))
    assert "take the .txt off" in error(formulas)


def test_a_report_is_not_passed_off_as_a_pdf(formulas, command):
    command("run", formulas)
    ended = command("report", formulas, "--output", formulas.with_name("r.pdf"))
    assert (ended.code, formulas.with_name("r.pdf").exists()) == (2, False)


def test_formulas_are_not_counted_as_runs(formulas, command):
    assert "runs" not in command("run", formulas).err


def test_a_mistake_that_only_plaxis_can_see_has_its_line(tmp_path, command):
    command("example", "plaxis-standin", tmp_path)
    study = tmp_path / "study.toml"
    text = study.read_text(encoding="utf-8")
    line = text[: text.index('"Clay"')].count("\n") + 1
    study.write_text(text.replace('"Clay"', '"Klei"'), encoding="utf-8")
    ended = command("check", study)
    assert (ended.code, "valid" in ended.out) == (2, False)
    assert f"line {line}: model.inputs.su: " in ended.err and "'Clay'" in ended.err

    shutil.rmtree(tmp_path / "cut.p2dxdat")
    assert command("check", study).err.count("model.project") == 1
