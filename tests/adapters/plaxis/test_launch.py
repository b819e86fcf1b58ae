"""An Input that the adapter launches itself, as a real process."""

import json
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from adapters import Fault, SetupError, Unavailable
from adapters.processes import end_tree, is_alive
from tests.adapters.plaxis.conftest import write_project
from tests.coupler.studies import wait_until

# Reading the first phase alone keeps each run cheap.
STAGE = {"stage": {"phase": "Gravity", "result": "Reached.SumMstage"}}
SAMPLE = {"su": 200.0}


@pytest.fixture
def keys(site):
    write_project(site.folder / "cut.p2dx", "vertical_cut", su=130, fineness=0.4)
    return {"project": "cut.p2dx", "executable": "standin", "outputs": STAGE}


def launched_by(parent=None):
    found = (parent or psutil.Process()).children(recursive=True)
    return [p for p in found if is_alive(p) and "mock_fem.standin" in p.cmdline()]


def test_input_is_launched_afresh_every_few_runs_and_ended_at_last(site, keys):
    adapter = site.start(**keys, restart_every=2)
    inputs = []
    for _ in range(3):
        assert adapter.run(SAMPLE).values == {"stage": 1}
        inputs.append(launched_by()[0])
    assert inputs[0] == inputs[1] != inputs[2]
    assert os.environ["PLAXIS_PASSWORD"] not in " ".join(inputs[2].cmdline())
    adapter.close()
    assert not any(map(is_alive, inputs))
    assert not list((adapter.scratch / "plaxis").glob("*"))


def test_input_is_stopped_so_that_the_next_offers_no_recovery(site, keys):
    marker = site.folder / "recovery"
    keys["arguments"] = [f"--recovery-file={marker}"]
    adapter = site.start(**keys)
    assert marker.exists()
    adapter.close()
    assert not marker.exists()
    marker.touch()
    with pytest.raises(SetupError, match="the offer to restore a project"):
        site.start(**keys, start_timeout=0.5)


def test_an_output_that_outlives_input_is_ended(site, keys, monkeypatch):
    monkeypatch.setattr("adapters.plaxis.viewer._SECONDS_TO_QUIT", 0.5)
    monkeypatch.setattr("adapters.plaxis.session._GRACE", 0.5)
    keys["outputs"] = {"u": {"phase": "Gravity", "result": "Soil.Uy", "take": "min"}}
    adapter = site.start(**keys, arguments=["--trap=output-stays"])
    assert adapter.run(SAMPLE).values["u"] < 0
    programs = launched_by()
    adapter.close()
    assert programs
    assert not any(map(is_alive, programs))


@pytest.mark.parametrize("trap", ["die", "hang"])
@pytest.mark.slow
def test_input_is_launched_again_after_a_death_or_a_hang(site, keys, trap):
    arguments = [f"--trap={trap}", "--after=1"]
    adapter = site.start(**keys, arguments=arguments)
    adapter.run(SAMPLE)
    first = launched_by()[0]
    if trap == "hang":
        settings = adapter.settings
        adapter.settings = settings.model_copy(update={"calculate_timeout": 0.2})
    with pytest.raises(Fault) as fault:
        adapter.run(SAMPLE)
    assert not isinstance(fault.value, Unavailable)
    if trap == "hang":
        adapter.settings = settings
    assert adapter.run(SAMPLE).values == {"stage": 1}
    assert not is_alive(first)


def test_no_licence_at_launch_is_waited_for(site, keys):
    with pytest.raises(Unavailable, match="No valid licence"):
        site.start(**keys, arguments=["--trap=no-licence"])


def test_a_program_that_ends_at_once_is_quoted_without_the_password(site, keys):
    echo = {"executable": sys.executable, "arguments": ["-c", "import sys; sys.exit(sys.argv[-1])"]}
    with pytest.raises(SetupError, match=r"exit code 1\. --AppServerPassword=\*\*\* "):
        site.start(**keys | echo)


@pytest.mark.parametrize("trap", ["quits-at-start", "disclaimer"])
def test_an_input_that_will_not_start_names_the_likely_dialogs(site, keys, trap):
    patience = 0.5 if trap == "disclaimer" else 60
    with pytest.raises(SetupError, match=r"a disclaimer, a request to sign in.*--port"):
        site.start(**keys, arguments=[f"--trap={trap}"], start_timeout=patience)


def test_input_starts_in_its_own_folder_and_still_finds_a_file_of_the_study(site, keys):
    script = "import os, pathlib; pathlib.Path(__file__).with_name('cwd').write_text(os.getcwd())"
    (site.folder / "launcher.py").write_text(script, encoding="utf-8")
    with pytest.raises(SetupError, match="exit code 0"):
        site.start(**keys | {"executable": sys.executable, "arguments": ["launcher.py"]})
    started_in = (site.folder / "cwd").read_text(encoding="utf-8")
    assert Path(started_in).samefile(Path(sys.executable).parent)


def test_a_program_that_never_serves_is_ended(site, keys):
    idle = {"executable": sys.executable, "arguments": ["-c", "import time; time.sleep(60)"]}
    before = psutil.Process().children()
    with pytest.raises(SetupError, match=r"did not start its server within 0\.2 s"):
        site.start(**keys | idle, start_timeout=0.2)
    assert set(psutil.Process().children()) <= set(before)


def test_a_missing_program_and_a_taken_port_are_named(site, keys):
    with pytest.raises(SetupError, match=r"there is no program Missing\.exe"):
        site.start(**keys | {"executable": "Missing.exe"})
    with pytest.raises(SetupError, match="is in use"):
        site.start(**keys, port=site.serve().input.server.port)


def test_the_next_adapter_clears_up_after_a_killed_one(site, keys):
    script = (
        "import json, os, pathlib, sys; from adapters.plaxis import *; "
        "settings = PlaxisSettings(**json.loads(sys.argv[1])); "
        "PlaxisAdapter(settings, pathlib.Path(sys.argv[2])).start(); "
        "print(os.getpid(), flush=True); sys.stdin.readline()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, json.dumps(keys), site.folder],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as owner:
        owner_pid = int(owner.stdout.readline())
        orphan = launched_by(psutil.Process(owner_pid))[0]
        try:
            (copy,) = site.folder.glob(".coupler/work/plaxis/*/cut.p2dx")
            site.start().close()
            assert copy.exists()
            assert is_alive(orphan)
            psutil.Process(owner_pid).kill()
            owner.wait()
            if sys.platform == "win32":
                wait_until(lambda: not is_alive(orphan), 10)  # its job has closed
            site.start()
            assert not copy.parent.exists()
            assert not is_alive(orphan)
        finally:
            if is_alive(orphan):
                end_tree(orphan.pid)
