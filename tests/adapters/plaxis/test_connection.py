"""Reaching an Input that is already running, and leaving the user's project alone."""

import os
import subprocess
import sys
import traceback

import pytest

from adapters import Fault, SetupError, Unavailable
from adapters.conformance import check_adapter
from adapters.plaxis.launch import free_port
from tests.adapters.plaxis.conftest import MSF, PASSWORD, SU

SAMPLE = {"su": 30.0}


def test_the_adapter_keeps_the_contract(site):
    outputs = {**MSF, "u": {"phase": "Load", "result": "Soil.Uy", "take": "min"}}
    keys = site.serve("stale").keys(SU, outputs)
    check_adapter("plaxis", keys, site.folder, [{"su": 30}, {"su": 10}, {"su": 45}])


def test_no_password(site, monkeypatch):
    monkeypatch.delenv("PLAXIS_PASSWORD")
    assert site.serve(password="").start().run(SAMPLE).values == {"msf": 1.5}


@pytest.mark.parametrize(
    ("given", "reply"),
    [("mistaken", "plain"), ("mistaken", "encrypted"), ("mistaken", "json"), ("", "plain")],
)
def test_a_wrong_password_names_its_variable(site, monkeypatch, given, reply):
    monkeypatch.setenv("MY_SECRET", given) if given else monkeypatch.delenv("MY_SECRET", False)
    with pytest.raises(SetupError, match=r"did not accept the password.*MY_SECRET") as error:
        site.serve(wrong_password=reply).start(password_env="MY_SECRET")
    assert "mistaken" not in str(error.value)
    assert ("which is not set" in str(error.value)) == (not given)


def test_a_password_that_blowfish_cannot_take(site, monkeypatch):
    monkeypatch.setenv("PLAXIS_PASSWORD", "x" * 57)
    with pytest.raises(SetupError, match="at most 56 bytes"):
        site.start()


def test_a_crash_report_loses_the_password(site):
    with pytest.raises(Fault, match="Access violation") as fault:
        site.serve("crash-report").start().run(SAMPLE)
    assert "AppServerPassword=***" in str(fault.value)
    assert PASSWORD not in "".join(traceback.format_exception(fault.value))
    assert fault.value.__context__ is None
    assert site.input.history.count("calculate") == 1


def test_the_users_http_proxy_is_not_used(site, monkeypatch):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
    for name in ("HTTP_PROXY", "http_proxy"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{free_port()}")
    adapter = site.start(SU, {"u": {"phase": "Load", "result": "Soil.Ux", "take": "max"}})
    assert adapter.run(SAMPLE).values == {"u": 0.02}


def test_no_input_at_the_outset_is_a_set_up_error(site):
    site.serve().input.quit()
    with pytest.raises(SetupError, match="no PLAXIS Input answers on port"):
        site.start()


def test_an_input_that_dies_mid_study_is_waited_for(site):
    adapter = site.serve("die").start()
    with pytest.raises(Fault, match="connection to PLAXIS was lost") as fault:
        adapter.run(SAMPLE)
    assert not isinstance(fault.value, Unavailable)
    with pytest.raises(Unavailable):
        adapter.run(SAMPLE)
    with pytest.raises(Unavailable):
        site.start()
    assert site.serve(port=site.input.server.port).start().run(SAMPLE).values == {"msf": 1.5}


def test_a_hang_times_out_and_the_busy_input_is_waited_for(site):
    with pytest.raises(Fault, match=r"did not answer within 0\.2 s"):
        site.serve("hang").start(calculate_timeout=0.2).run(SAMPLE)
    with pytest.raises(Unavailable, match="did not answer"):
        site.start(request_timeout=0.2)


def test_two_studies_cannot_share_a_running_input(site):
    site.start().close()
    script = (
        "import sys; from adapters.plaxis.owners import PortClaim; "
        "print(PortClaim(int(sys.argv[1])).take(), flush=True); sys.stdin.readline()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, str(site.input.server.port)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as rival:
        assert rival.stdout.readline().strip() == b"None"
        with pytest.raises(SetupError, match="another Coupler process"):
            site.start()
        rival.communicate(b"\n")
    assert site.start().run(SAMPLE).values == {"msf": 1.5}


def test_the_wrong_product_is_named(site):
    site.serve()
    (site.folder / "other.p3d").touch()
    (site.folder / "other.p3dat").mkdir()
    with pytest.raises(SetupError, match=r"PLAXIS 2D .* cannot open other\.p3d"):
        site.start(project="other.p3d")


def test_a_project_that_will_not_open_is_not_blamed_on_the_password(site):
    (site.serve().folder / site.project).write_bytes(b"\xff\x00")
    with pytest.raises(SetupError, match=r"could not open bench\.p2dx.*own project") as error:
        site.start()
    assert "password" not in str(error.value)


def test_a_project_that_a_newer_plaxis_saved_is_explained(site):
    with (site.serve().folder / site.project).open("a", encoding="utf-8") as file:
        file.write("\n##~ running Plaxis2DXInput.exe 2025.1.3.5\n")
    with pytest.raises(SetupError, match=r"saved by PLAXIS 2025\.1, and this is PLAXIS 2024\.1"):
        site.start()


def test_plaxis_gets_only_a_copy_which_is_renewed_and_removed(site):
    adapter = site.serve("autosave").start()
    adapter.run(SAMPLE)
    copy = site.input.file
    assert copy.parent != site.folder
    assert (copy.with_suffix(".p2dxdat") / "log.d00").exists()
    assert [path.name for path in (site.folder / "bench.p2dxdat").iterdir()] == ["mesh"]
    site.play()
    adapter.run(SAMPLE)
    assert [path.name for path in copy.with_suffix(".p2dxdat").iterdir()] == ["mesh"]
    adapter.close()
    assert site.input.file is None
    assert not list(copy.parent.parent.iterdir())


def test_a_project_edited_mid_study_is_never_mixed_in(site):
    adapter = site.serve("autosave").start()
    adapter.run(SAMPLE)
    (site.folder / "bench.p2dxdat" / "mesh").write_text("finer", encoding="utf-8")
    with pytest.raises(SetupError, match="was changed while the study ran"):
        adapter.run(SAMPLE)


def test_copies_leave_a_synced_folder_if_there_is_another_place(site, monkeypatch):
    root, site.folder = site.folder, site.folder / "Dropbox"
    for temporary, expected in (("temp", "temp"), ("Søren", "Dropbox")):
        monkeypatch.setattr("tempfile.tempdir", str(root / temporary))
        (root / temporary).mkdir()
        adapter = site.start()
        assert site.input.file.is_relative_to(root / expected)
        adapter.close()


def test_a_folder_that_is_not_ascii_still_opens(site, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(site.folder))
    site.folder /= "Böschung"
    assert site.start().run(SAMPLE).values == {"msf": 1.5}
    with pytest.raises(SetupError, match="work_folder"):
        site.start(work_folder="hier")
