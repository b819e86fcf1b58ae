"""One contract for every way of evaluating."""

import contextlib
import itertools
import os
import subprocess
import sys

import psutil
import pytest
from distributed import Client, LocalCluster, Status

import coupler
from adapters.processes import Family
from coupler.analysis.placement import Placement
from coupler.analysis.session import Session
from coupler.dispatch.keys import write_keys
from coupler.events import told_to
from coupler.runs.model import BoundModel
from coupler.runs.records import Outcome
from coupler.study.checking import check, with_values
from coupler.tasks.loading import from_file
from tests.coupler.studies import Processes, calls, free_port, gone, wait_until, write_study
from tests.support import not_under_wine

# S chooses the behaviour, and R tells the samples apart.
OK, COLLAPSE, REJECTED, NAN, FLAKY, FAULTY, NO_LICENCE, WARNS, CRASH, HANG, SLOW, SET_UP = range(12)
BODY = f"""
import adapters
if S == {COLLAPSE}: raise coupler.Collapse("it slid", fraction=0.6)
if S == {REJECTED}: raise coupler.Unresolved("E is negative")
if S == {NAN}: return {{"margin": float("nan")}}
if S == {FAULTY} or S == {FLAKY} and first_time(f"flaky{{R}}"): raise adapters.Fault("lost it")
if S == {NO_LICENCE} and any(first_time(f"licence{{R}}{{n}}") for n in range(2)):
    raise coupler.Unavailable("no licence")
if S == {WARNS}: return adapters.Outputs({{"margin": 1}}, ["not levelled off"], {{"steps": 9}})
if S == {CRASH} and first_time(f"crash{{R}}") or S == {HANG} and first_time(f"hang{{R}}"):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(200)"])
    (HERE / f"child{{R}}").write_text(str(child.pid))
    os._exit(3) if S == {CRASH} else 9**9**9  # the second holds the GIL
if S == {SLOW} and first_time(f"slow{{R}}"): time.sleep(200)
if S == {SET_UP}: raise coupler.SetupError("there is no material Clay")
"""
_samples = itertools.count(100)
needs_dask = not_under_wine("Dask never starts, as it waits for a tick of Windows' coarse clock")


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


@contextlib.contextmanager
def open_session(kind, folder, request, execution="retries = 1\ntimeout = 2"):
    path = write_study(folder, BODY, execution=execution)
    study, where = from_file(path), {}
    with Processes(folder) as start:
        if kind == "in process":
            study.model.adapter.start()
            study = check(study.tables, study.source, folder, BoundModel(study.model.adapter))
        elif kind == "remote":
            write_keys(folder / "keys")
            where = {"listen": str(free_port())}
            study = with_values(study, execution={"workers": 0})
            start("worker", path, "--connect", where["listen"])
        elif kind == "dask":
            where = {"cluster": request.getfixturevalue("cluster").scheduler.address}
        with Session(study, Placement.of(study, **where)) as session:
            session.path = path
            session.runs = lambda *kinds: (
                session.evaluate(study, [[next(_samples), s] for s in kinds]).runs
            )
            session.again = lambda run: session.evaluate(study, [[*run.inputs.values()]]).runs[0]
            yield session


@pytest.fixture(
    scope="module", params=["in process", "local", "remote", pytest.param("dask", marks=needs_dask)]
)
def session(request, tmp_path_factory):
    with open_session(request.param, tmp_path_factory.mktemp("backend"), request) as opened:
        opened.kind = request.param
        yield opened


def test_outcomes_come_back_in_the_order_asked(session):
    runs = session.runs(NAN, OK, COLLAPSE, REJECTED, WARNS)
    ok, collapsed, rejected, warned = (run.attempt for run in runs[1:])
    assert (runs[0].attempt.outcome, runs[0].attempt.outputs) == (Outcome.UNRESOLVED, {})
    assert (ok.outcome, ok.outputs) == (Outcome.OK, {"margin": runs[1].inputs["R"]})
    assert (collapsed.outcome, collapsed.details) == (Outcome.COLLAPSED, {"fraction": 0.6})
    assert (rejected.outcome, rejected.message) == (Outcome.UNRESOLVED, "E is negative")
    assert (warned.warnings, warned.details) == (["not levelled off"], {"steps": 9})


def test_finished_runs_are_stored_and_never_repeated(session):
    before = len(calls(session.path))
    runs = session.runs(OK, COLLAPSE, REJECTED)
    assert [session.store.find(run.key) for run in runs] == runs == list(map(session.again, runs))
    assert len(calls(session.path)) == before + 3


def test_a_fault_is_retried_until_the_retries_run_out(session):
    session.runs(*[OK] * 4)
    for kind, outcome in [(FLAKY, Outcome.OK), (FAULTY, Outcome.UNRESOLVED)]:
        (run,) = session.runs(kind)
        assert run.attempt.outcome is outcome
        assert [a.message for a, _ in session.store.failed_attempts(run.key)] == ["lost it"]


@pytest.mark.slow
def test_a_licence_outage_uses_no_retry(session):
    (run,) = session.runs(NO_LICENCE)
    assert run.attempt.outcome is Outcome.OK
    assert len(session.store.failed_attempts(run.key)) == 2


@pytest.mark.slow
def test_a_crash_or_a_hang_ends_the_whole_tree_and_is_retried(session):
    # In process there is no child to end: there the two would be the caller's own.
    for kind, words in [(CRASH, "exit code 3"), (HANG, "timeout")] * (session.kind != "in process"):
        (run,) = session.runs(kind)
        assert run.attempt.outcome is Outcome.OK
        assert words in session.store.failed_attempts(run.key)[0][0].message
        assert gone(int((session.path.parent / f"child{run.inputs['R']}").read_text("utf-8")))
    assert session.runs(OK)[0].attempt.outcome is Outcome.OK


def test_a_set_up_error_stops_at_once_and_is_not_stored(session):
    stored = len(list(session.store.runs()))
    with pytest.raises(coupler.SetupError, match="no material Clay"):
        session.runs(SET_UP)
    assert len(list(session.store.runs())) == stored


@needs_dask
def test_killing_a_dask_worker_loses_no_run(cluster, tmp_path, request):
    with open_session("dask", tmp_path, request, execution="") as session:
        workers = set(cluster.run(os.getpid).values())

        def kill_the_busy_worker(event):
            if calls(session.path) and not killed:
                killed.append(model := calls(session.path)[0][0])
                (worker,) = (p for p in psutil.Process(model).parents() if p.pid in workers)
                worker.kill()

        killed = []
        with told_to(kill_the_busy_worker):
            (run,) = session.runs(SLOW)
        assert run.attempt.outcome is Outcome.OK
        assert len(session.store.failed_attempts(run.key)) == 1
        wait_until(lambda: gone(killed[0]))


@needs_dask
def test_a_study_runs_on_a_client_and_leaves_it_open(cluster, tmp_path):
    result = coupler.load(write_study(tmp_path)).run(dask=cluster)
    assert result.beta == pytest.approx(3 / 2**0.5, abs=0.005)
    assert cluster.submit(abs, -1).result() == 1
    wait_until(lambda: all(gone(pid) for pid, _, _ in calls(tmp_path / "study.toml")))


@needs_dask
def test_a_cluster_keeps_to_the_models_limit_for_one_machine(
    cluster, tmp_path, caplog, monkeypatch
):
    cluster.wait_for_workers(2)
    study = from_file(write_study(tmp_path, "time.sleep(0.1)"))
    monkeypatch.setattr(study.model.adapter, "max_workers", lambda: 1)
    with Session(study, Placement.of(study, cluster=cluster)) as session:
        session.evaluate(study, [[5, s] for s in range(4)])
    assert len({pid for pid, _, _ in calls(tmp_path / "study.toml")}) == 1
    assert "only 1 of the 2 Dask workers" in caplog.text


@needs_dask
def test_a_paused_dask_worker_gets_no_run(cluster, tmp_path):
    def set_status(name, dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = False  # or it would resume by itself
        dask_worker.status = Status[name]

    cluster.wait_for_workers(2)
    paused, other = cluster.nthreads()
    cluster.run(set_status, "paused", workers=[paused])
    try:
        wait_until(lambda: paused not in cluster.sync(cluster.scheduler.ncores_running))
        study = from_file(write_study(tmp_path))
        with Session(study, Placement.of(study, cluster=cluster)) as session:
            runs = session.evaluate(study, [[5, s] for s in range(3)]).runs
    finally:
        cluster.run(set_status, "running", workers=[paused])
    assert {run.worker for run in runs} == {other}


@needs_dask
@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_cluster_without_coupler_is_a_set_up_error(tmp_path, command, lacking):
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    quiet = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with contextlib.ExitStack() as stack:
        for role, flags in {"scheduler": [f"--port={port}"], "worker": [address]}.items():
            script = "import sys; sys.modules['coupler'] = None; " * (role == lacking)
            script += f"from distributed.cli.dask_{role} import main; main()"
            flags += quiet + ["--no-nanny"] * (role == "worker")
            family = Family([sys.executable, "-c", script, *flags], stderr=subprocess.DEVNULL)
            stack.callback(family.end)
        with Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(1)
        ended = command("run", write_study(tmp_path), "--dask", address)
    assert ended.code == 2
    assert f"Dask {lacking} needs this release of Coupler" in ended.err
