"""Whole studies that meet trouble, with real processes."""

import contextlib
import json
import sys
import time

import psutil
import pytest
import zmq

import coupler
from coupler.dispatch import broker, sockets
from tests.coupler.studies import BETA, calls, free_port, gone, wait_until, write_study
from tests.support import not_under_wine

pytestmark = pytest.mark.slow

SAMPLING = 'method = "monte_carlo"\nmax_runs = 150'
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
needs_console = not_under_wine("without a terminal it has no console to send Ctrl-Break through")


def without_counts(result):
    return {**result, "runs": result["runs"]["new"] + result["runs"]["reused"]}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    study = write_study(tmp_path_factory.mktemp("calm"), analysis=SAMPLING, execution="workers = 2")
    return without_counts(coupler.load(study).run().to_json())


@pytest.mark.parametrize("how", [pytest.param("interrupt", marks=needs_console), "kill"])
def test_an_interrupted_study_resumes(tmp_path, processes, command, calm, how):
    hold = "while len(open(HERE / 'calls.log').readlines()) > 20 and not (HERE / 'go').exists():"
    study = write_study(tmp_path, f"{hold} time.sleep(0.05)", "margin", SAMPLING, "workers = 2")
    solver = processes("run", study)
    wait_until(lambda: len({pid for pid, _, _ in calls(study)[19:]}) == 2)
    status = wait_until(lambda: "Workers: 2" in (out := command("status", study).out) and out)
    assert "is running" in status
    family, stored = solver.descendants(), command("runs", study, "--json").json["runs"]

    getattr(solver, how)()
    assert (solver.wait(60) == 130) == (how == "interrupt")
    wait_until(lambda: all(map(gone, family)))
    assert {pid for pid, _, _ in calls(study)} < set(family)
    assert "Traceback" not in solver.err
    assert "is stopped" in command("status", study).out

    (tmp_path / "go").touch()
    assert without_counts(command("run", study, "--json").json) == calm
    points = [(r, s) for _, r, s in calls(study)]
    assert len(stored) > 15
    assert all(points.count((run["inputs"]["R"], run["inputs"]["S"])) == 1 for run in stored)


@posix_only
def test_a_full_disk_stops_the_study_and_it_resumes(tmp_path, processes, command, calm):
    import resource

    study = write_study(tmp_path, analysis=SAMPLING, execution="workers = 2")
    solver = processes("run", study)
    resource.prlimit(solver.pid, resource.RLIMIT_FSIZE, (400_000, 400_000))
    assert solver.wait(90) == 2
    assert "disk is full" in solver.err
    assert "Traceback" not in solver.err
    resumed = command("run", study, "--json").json
    assert resumed["runs"]["reused"] > 5
    assert without_counts(resumed) == calm


def test_two_studies_share_a_store_at_once(tmp_path, processes, calm):
    first = write_study(tmp_path, "time.sleep(0.01)", analysis=SAMPLING, execution="workers = 2")
    second = tmp_path / "second.toml"
    second.write_bytes(first.read_bytes())
    solvers = [processes("run", study, "--json") for study in (first, second)]
    for solver in solvers:
        solver.wait(120)
        assert without_counts(json.loads(solver.out)) == calm


def test_a_second_run_of_one_study_waits_and_pays_for_nothing(tmp_path, processes):
    study = write_study(tmp_path, "while not (HERE / 'go').exists(): time.sleep(0.05)")
    first = processes("run", study, "--json")
    wait_until(lambda: calls(study))
    second = processes("run", study, "--json")
    wait_until(lambda: "already running" in second.err)
    (tmp_path / "go").touch()
    for solver in (first, second):
        solver.wait(120)
    assert json.loads(second.out)["runs"]["new"] == 0
    assert json.loads(first.out)["runs"]["new"] == len(calls(study))


def test_a_sample_that_kills_its_worker_becomes_unresolved(tmp_path, command):
    body = """
    if R > 9:
        import adapters.processes; adapters.processes.worker_process().kill(); time.sleep(200)
    """
    study = write_study(tmp_path, body, execution="retries = 1")
    with coupler.load(study).batch_function(failed=-1) as g:
        assert g([[5, 2], [10, 2], [6, 2]]).tolist() == [[3], [-1], [4]]
    # A model's process looks for its worker four times a second, and ends itself without one.
    wait_until(lambda: all(gone(pid) for pid, _, _ in calls(study)), seconds=10)
    (killer,) = (r for r in command("runs", study, "--json").json["runs"] if r["inputs"]["R"] > 9)
    assert (killer["outcome"], killer["attempts"]) == ("unresolved", 2)


def test_too_many_unresolved_runs_stop_the_study_with_a_diagnosis(tmp_path, command):
    body = "if not (HERE / 'mended').exists(): raise coupler.Unresolved('the mesh is too coarse')"
    study = write_study(tmp_path, body, analysis='method = "directional"')
    stopped = command("run", study, "--json")
    assert stopped.code == 1
    assert stopped.json["limit_states"]["g"]["beta"] is None
    assert "the mesh is too coarse" in " ".join(stopped.json["warnings"])
    assert len(calls(study)) < 100

    (tmp_path / "mended").touch()
    assert command("run", study).code == 1
    mended = command("run", study, "--json", "--retry-unresolved")
    assert mended.json["runs"]["unresolved"] == 0
    assert mended.json["limit_states"]["g"]["beta"] == pytest.approx(BETA, abs=0.1)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("inputs['r']", "did you mean R"),
        ("import no_such_package", "no_such_package"),
        ("return 1.5", "dict of named outputs"),
        ("return dict(margin='high')", "must be a number"),
        ("return dict(msf=1.0)", "margin is not in the study, nor among the model's outputs"),
    ],
)
def test_a_model_set_up_wrongly_stops_at_once(tmp_path, command, body, words):
    study = write_study(tmp_path, body)
    ended = command("run", study)
    assert ended.code == 2
    assert words in ended.err
    assert len(calls(study)) <= 3


def test_a_study_needs_neither_tornado_nor_an_asyncio_loop(tmp_path, command, monkeypatch):
    monkeypatch.setitem(sys.modules, "tornado", None)
    monkeypatch.setattr("asyncio.new_event_loop", None)
    result = command("run", write_study(tmp_path), "--json").json
    assert result["limit_states"]["g"]["beta"] == pytest.approx(BETA, abs=0.005)


@pytest.mark.parametrize("trouble", ["firewall", "intercepting", "exit code 7"])
def test_workers_that_are_never_heard_stop_the_study(tmp_path, command, monkeypatch, trouble):
    if trouble == "firewall":
        monkeypatch.setattr(broker, "_SECONDS_TO_BE_HEARD", 1)
        monkeypatch.setattr(
            sockets.SolverSocket, "bind", lambda *_: f"tcp://127.0.0.1:{free_port()}"
        )
    elif trouble == "intercepting":
        # The time runs out as soon as they have connected, however slow the machine.
        def never_answer(door, requests, authorised):
            with requests, contextlib.suppress(zmq.ContextTerminated):
                requests.recv_multipart()
                time.sleep(0.5)
                monkeypatch.setattr(broker, "_SECONDS_TO_BE_HEARD", 0)
                while True:
                    requests.poll()

        monkeypatch.setattr(sockets.SolverSocket, "_admit", never_answer)
    else:
        (tmp_path / "sitecustomize.py").write_text("import os; os._exit(7)", encoding="utf-8")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    before = set(psutil.Process().children(recursive=True))
    ended = command("run", write_study(tmp_path))
    assert ended.code == 2
    assert trouble in ended.err
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.mark.parametrize("ending", ["time.sleep(200)", "os._exit(3)"], ids=["timeout", "crash"])
def test_what_a_launcher_leaves_behind_ends_with_the_model(tmp_path, ending):
    """The launcher has gone long before, so no parent link leads to the kernel."""
    kernel = "import os, time; os.mkdir(f'kernel {os.getpid()}'); time.sleep(200)"
    launcher = f"import subprocess, sys; subprocess.Popen([sys.executable, '-c', {kernel!r}])"
    body = f"""
    subprocess.run([sys.executable, "-c", {launcher!r}])
    while not list(HERE.glob("kernel *")): time.sleep(0.01)
    {ending}
    """
    study = write_study(tmp_path, body, execution="retries = 0\ntimeout = 6")
    with coupler.load(study).batch_function(failed=-1) as g:
        assert g([[5, 2]]).tolist() == [[-1]]
        (folder,) = tmp_path.glob("kernel *")
        wait_until(lambda: gone(int(folder.name.split()[1])), 5)
