"""The stand-in as a user's own script sees it, through the client alone."""

import subprocess
import sys
from pathlib import Path

import pytest
import requests
from plxscripting.plx_scripting_exceptions import EncryptionError, PlxScriptingError
from plxscripting.server import new_server

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.input_program import InputProgram
from mock_fem.standin.layouts import LAYOUTS


def connect(port, password):
    server, g = new_server("127.0.0.1", port, timeout=0, request_timeout=60, password=password)
    server.connection.session.trust_env = False
    return server, g


@pytest.fixture
def project(tmp_path):
    (tmp_path / "cut.p2dxdat").mkdir()
    text = 'model = "vertical_cut"\nsu = 130\nfineness = 0.4'
    (tmp_path / "cut.p2dx").write_text(text, encoding="utf-8")
    return str(tmp_path / "cut.p2dx")


@pytest.fixture
def serve():
    programs = []

    def start(password="", **behaviour):
        programs.append(InputProgram(LAYOUTS, Behaviour(**behaviour), 0, password))
        return programs[-1].server.port

    yield start
    for program in programs:
        program.quit()


def test_it_takes_plaxiss_flags_and_quits_on_request(project):
    flags = ["--AppServerPort=0", "--AppServerPassword=pässwort", "--product=3D", "--names=V21"]
    with subprocess.Popen(
        [sys.executable, "-m", "mock_fem.standin", *flags],
        cwd=Path(__file__).parents[3],
        stdout=subprocess.PIPE,
    ) as process:
        try:
            server, g = connect(int(process.stdout.readline().split()[-1]), "pässwort")
            assert (server.is_3d, server.major_version) == (True, 21)
            server.open(project)
            assert g.Materials[0].MaterialName.value == "Clay"
            with pytest.raises(requests.ConnectionError):
                g.kill()
            assert process.wait(30) == 0
        finally:
            process.kill()


def test_a_script_meets_unmarked_phases_stale_results_and_not_found(serve, project):
    server, g = connect(serve(), "")
    server.open(project)
    with pytest.raises(PlxScriptingError, match="not available in soil mode"):
        g.calculate()
    g.gotostages()
    assert g.calculate() == "OK"
    msf = g.Phase_1.Reached.SumMsf.value
    # No mesh is weaker than the exact limit, N = 3.776.
    assert 3.776 < msf * 18 * 12 / 130 < 4.2

    _, output = connect(g.view(g.InitialPhase), "")
    uy = output.ResultTypes.Soil.Uy
    assert output.getsingleresult(output.InitialPhase, uy, (-1, 5)) == "not found"
    # Far from the face, settlement grows with height.
    low, high = (output.getsingleresult(output.InitialPhase, uy, (21.3, y)) for y in (3.1, 9.7))
    assert min(output.getresults(output.InitialPhase, uy, "node")) < high < low < 0

    g.Clay.sURef = 30
    with pytest.raises(PlxScriptingError, match="No phases are marked"):
        g.calculate()
    assert g.calculate(True) != "OK"
    assert g.InitialPhase.CalculationResult.value == 2
    assert "101" in g.InitialPhase.LogInfo.value
    assert (g.Phase_1.CalculationResult.value, g.Phase_1.Reached.SumMsf.value) == (1, msf)


def test_before_v22_e_follows_from_g_and_nu(serve, project):
    server, g = connect(serve(legacy=True), "")
    server.open(project)
    with pytest.raises(PlxScriptingError, match="read-only"):
        g.Clay.Eref = 1000
    g.Clay.Gref = 1000
    g.Clay.nu = 0.25
    assert g.Clay.Eref.value == pytest.approx(2500)


def test_without_its_data_folder_a_project_opens_empty(serve, project):
    Path(project).with_suffix(".p2dxdat").rmdir()
    server, g = connect(serve(), "")
    server.open(project)
    assert len(g.Materials) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('model = "tunnel"', "must be one of"),
        ('model = "vertical_cut"\nsu = -1', "su must be positive"),
    ],
)
def test_a_bad_project_file_is_explained(serve, project, text, message):
    Path(project).write_text(text, encoding="utf-8")
    with pytest.raises(PlxScriptingError, match=message):
        connect(serve(), "")[0].open(project)


@pytest.mark.parametrize(
    ("reply", "error"),
    [("plain", PlxScriptingError), ("encrypted", EncryptionError), ("json", KeyError)],
)
def test_each_reply_to_a_wrong_password(serve, project, reply, error):
    port = serve("right one", wrong_password=reply)
    with pytest.raises(error):
        connect(port, "wrong one")[0].open(project)
    assert connect(port, "right one")[0].open(project) == "OK"


@pytest.mark.parametrize("body", [b"", b"[1]", b'{"action": {"members": ["{?}"]}}', b"\xff"])
def test_rubbish_is_turned_away(serve, body):
    port = serve()
    server, _ = connect(port, "")
    url = f"http://127.0.0.1:{port}/members"
    assert server.connection.session.post(url, data=body, timeout=60).status_code == 400
    assert server.new() == "OK"
