"""Whole studies through the command adapter, on CalculiX and on a program that hangs."""

import math
import shutil
import sys
import tomllib
from pathlib import Path

import psutil
import pytest

import coupler
from adapters import SetupError, Unresolved
from adapters.command import CommandAdapter
from adapters.processes import is_alive
from coupler.dispatch.model_process import ModelProcess
from coupler.runs.model import ModelSpec
from coupler.runs.records import Outcome
from tests.support import UNDER_WINE, outside_program

EXAMPLE = Path(__file__).parents[2] / "examples" / "calculix-beam"
LENGTH, WIDTH = 4.0, 0.12
# The elements also deform in shear, which adds 0.6 (h / L)² = 0.34% at most to beam theory.
MESH_ERROR = 0.004


@pytest.fixture
def beam(tmp_path):
    if UNDER_WINE:
        pytest.skip("Wine: it cannot start Debian's CalculiX, and there is no package for Windows")
    outside_program("ccx")
    return Path(
        shutil.copytree(EXAMPLE, tmp_path / "poutre en chêne", ignore=lambda *_: [".coupler"])
    )


def calculix(folder):
    settings = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))["model"]
    del settings["adapter"]
    return CommandAdapter(CommandAdapter.schema(**settings), folder)


def test_the_example_matches_beam_theory(beam):
    # ln(deflection) = ln(4 L³ / b) + ln P − ln E − 3 ln h is normal, so this β is exact.
    mean, variance = math.log(4 * LENGTH**3 / WIDTH), 0.0
    for power, average, cov in [(1, 2.0, 0.20), (-1, 11e6, 0.13), (-3, 0.30, 0.02)]:
        spread = math.log1p(cov**2)
        mean += power * (math.log(average) - spread / 2)
        variance += power**2 * spread
    exact = (math.log(0.03) - mean) / math.sqrt(variance)

    result = coupler.load(beam / "study.toml").run()
    beta = result.limit_states["deflection"].beta
    assert beta == pytest.approx(exact, abs=MESH_ERROR / math.sqrt(variance))
    assert not result.warnings
    assert coupler.load(beam / "study.toml").run().runs.new == 0

    deck = beam / "beam.inp"
    deck.write_bytes(deck.read_bytes().replace(b"{{b}}, {{h}}", b"0.10, {{h}}"))
    narrower = coupler.load(beam / "study.toml").run().limit_states["deflection"].beta
    assert beta - narrower == pytest.approx(math.log(1.2) / math.sqrt(variance), abs=0.005)


def test_calculix_gets_the_exponent_of_a_long_number(beam):
    load = -1.2345678901234567e-05
    assert len(repr(load)) > 20
    uy = calculix(beam).run({"P": load, "E": 11e6, "b": WIDTH, "h": 0.3}).values["uy"]
    assert uy == pytest.approx(4 * load * LENGTH**3 / (11e6 * WIDTH * 0.3**3), rel=MESH_ERROR)


def test_a_sample_that_calculix_rejects_is_unresolved(beam):
    with pytest.raises(Unresolved, match=r"\*ERROR"):
        calculix(beam).run({"P": 2.0, "E": 11e6, "b": WIDTH, "h": 0.0})


@pytest.mark.slow
def test_a_timeout_ends_the_program_and_its_child_and_keeps_the_folder(tmp_path):
    (tmp_path / "solve.py").write_text(
        "import os, subprocess, sys\n"
        "if float(sys.argv[1]) < 0:\n"
        "    sleep = 'import time; time.sleep(99)'\n"
        "    child = subprocess.Popen([sys.executable, '-S', '-c', sleep])\n"
        "    print(os.getpid(), child.pid, flush=True)\n"
        "    child.wait()\n"
        "print('y =', sys.argv[1])\n",
        encoding="utf-8",
    )
    settings = {
        "command": [sys.executable, "-S", "solve.py", "{{x}}"],
        "outputs": {"y": {"after": "y"}},
    }
    spec = ModelSpec(adapter="command", settings=settings, folder=tmp_path)
    model = ModelProcess(spec, spec.bind().fingerprint)
    try:
        assert model.run({"x": -1.0}, timeout=5).outcome is Outcome.FAULT
        (printed,) = tmp_path.glob(".coupler/work/run-*/coupler-stdout.txt")
        # It may outlive its child by a moment, and print more.
        program, child = map(int, printed.read_bytes().split()[:2])
        for pid in (program, child):
            assert not (psutil.pid_exists(pid) and is_alive(psutil.Process(pid)))
        assert model.run({"x": 2.0}, timeout=60).outputs == {"y": 2.0}
    finally:
        model.close()


SOLVE = """
import sys
with open(sys.argv[2], "a") as log:
    log.write(".")
x = float(open("in.txt").read())
print("y =", x - float(sys.argv[1]), "z =", 2 * x)
"""


class Priced:
    """A study of one point, each state of which says how often it started the program."""

    def __init__(self, folder):
        self.folder, self.log = folder, folder.parent / f"{folder.name}.calls"
        (folder / "data").mkdir()
        (folder / "solve.py").write_text(SOLVE, encoding="utf-8")

    def at(self, outputs, g, name="x", limit="1", **keys):
        (self.folder / "in.txt").write_text(f"{{{{{name}}}}}", encoding="utf-8")
        model = {"adapter": "command", "templates": ["in.txt"], "files": ["data"], **keys}
        model["command"] = [sys.executable, "-S", "solve.py", limit, f"{self.log}"]
        study = coupler.Study(
            variables={name: {"distribution": "normal", "mean": 4, "std": 1}},
            model=model | {"outputs": outputs},
            limit_states={"g": g},
        )
        with study.batch_function(failed=-9) as function:
            margin = function([[5]])[0, 0]
        calls = len(self.log.read_bytes()) if self.log.exists() else 0
        self.log.unlink(missing_ok=True)
        return margin, calls


@pytest.fixture
def priced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Priced(tmp_path)


Y, Z = {"after": "y"}, {"after": "z"}


def test_names_comments_and_litter_cost_no_run_and_a_real_change_does(priced):
    assert priced.at({"y": Y, "z": Z}, "y") == (4, 1)
    (priced.folder / "solve.py").write_text(f"# Checked\n{SOLVE}", encoding="utf-8")
    (priced.folder / "data" / "desktop.ini").touch()
    assert priced.at({"y": Z, "other": Y}, "y", name="load") == (10, 0)
    assert priced.at({"y": Y}, "y") == (4, 0)
    assert priced.at({"y": Y}, "y", limit="2") == (3, 1)
    (priced.folder / "data" / "borehole.log").touch()
    assert priced.at({"y": Y}, "y") == (4, 1)


def test_a_mended_output_is_read_from_the_folder_that_the_run_left(priced):
    assert priced.at({"y": {"after": "why"}}, "y") == (-9, 1)
    assert priced.at({"y": Y}, "y") == (4, 0)
    (printed,) = priced.folder.glob(".coupler/work/run-*/coupler-stdout.txt")
    printed.write_text("z = 77, from a trial by hand", encoding="utf-8")
    assert priced.at({"z": Z}, "z") == (10, 1)


def test_part_of_a_number_stops_the_study_and_the_advised_pattern_reads_it(priced):
    as_nastran = SOLVE.replace('"y =", x - float(sys.argv[1])', '"y = 4.0000+1"')
    (priced.folder / "solve.py").write_text(as_nastran, encoding="utf-8")
    with pytest.raises(SetupError, match=r"only part of the number in 'y = 4.0000\+1"):
        priced.at({"y": Y}, "y")
    priced.log.unlink()
    assert priced.at({"y": {"pattern": r"y = (\S+)"}}, "y") == (40, 1)
