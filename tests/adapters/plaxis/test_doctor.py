"""The doctor passes a sound program, and each of the stand-in's traps spoils its own line."""

import getpass
import io
import json
import re
import socket
from contextlib import closing

import pytest

from adapters.plaxis import PlaxisSettings, names
from adapters.plaxis.doctor import Line, Mark, Transcript, block, probes, trials
from adapters.plaxis.doctor.checklist import Blame
from adapters.plaxis.doctor.clinic import Clinic
from adapters.plaxis.doctor.examination import BUILT, CALCULATES, STARTS, TITLES
from mock_fem.standin.behaviour import TRAPS, Behaviour
from mock_fem.standin.input_program import InputProgram
from tests.adapters.plaxis.conftest import PASSWORD, write_project

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("own_temporary_folder")]

STEPS = {CALCULATES: Clinic.calculate, **probes.EDITING, **probes.CALCULATING}
# For each trap, words from the title of its line.
DIFFERING = {
    "stale": "opens as it was saved",
    "keep-marks": "clears a phase's mark",
    "collapse-raises": "comes back as a text",
    "wordy-log": "bare code",
    "language": "answers OK",
    "properties": "are features",
    "reached-names": "is called Reached.SumMsf",
    "no-loading-type": "target ΣMsf",
    "hidden-approach": "Input shows a phase's design approach",
    "absolute-points": "lists its points",
    "no-points": "lists its points",
    "no-move": "A water level takes the command move",
    "no-movepoint": "command movepoint",
    "hidden-water": "which water level",
    "hidden-flow": "whether water flows",
    "hidden-interfaces": "interface's own material",
    "tied-stiffness": "A new E50",
    "one-branch": "the other branches",
    "no-batches": "many commands",
    "batch-stops": "A refused command",
    "view-own-port": "Output's port",
    "open-output": "same password",
    "validate-refuses": "command validate",
    "no-validate": "command validate",
    "output-stays": "Output quits",
    "strict": "keeps an invalid value",
    "clamp": "keeps an invalid value",
    "inherit": "shows a load",
    "propagate": "later phase's own",
    "lose-mesh": "keeps the mesh",
    "autosave": "files alone",
    "no-steps": "safety phase's steps",
}
WRONG_ANSWERS = ("skip", "design-approach", "target", "rising", "dropping", "nan")
BREAKDOWNS = ("licence-lost", "crash-report", "hang", "die", "output-dies")
FAILING = {
    "other-units": "units can be read",
    "per-metre": "per anchor",
    "view-zero": "Output's port",
    **dict.fromkeys((*WRONG_ANSWERS, *BREAKDOWNS), CALCULATES),
}
IN_TESTS_OF_THEIR_OWN = {"deaf", "no-licence", "recovery", "quits-at-start", "disclaimer"}


@pytest.fixture
def clinic(site, monkeypatch):
    """With the block built, in a stand-in of this process."""
    monkeypatch.setattr("adapters.plaxis.viewer._SECONDS_TO_QUIT", 0.5)
    site.input = InputProgram({}, Behaviour(), 0, PASSWORD)
    clinic = Clinic(
        PlaxisSettings(project="a.p2dx", port=site.input.server.port), site.folder, None
    )
    with closing(clinic.session):
        assert clinic.check(BUILT, Clinic.build).mark is Mark.OK
        yield clinic


@pytest.fixture
def doctor(command, tmp_path):
    """The whole command. Its result has the checklist as `marks`."""

    def call(*flags, arguments=()):
        flags += ("--executable=standin", "--transcript", tmp_path / "transcript.json")
        ended = command("doctor", *flags, *(f"--argument={argument}" for argument in arguments))
        ended.marks = {title: mark for mark, title in re.findall(r"(?m)^\[(.+)\] +(.+)", ended.out)}
        return ended

    return call


def test_the_exact_answers_are_those_worked_by_hand():
    assert block.Sample().exact() == pytest.approx({"ux": 0.585e-3, "uy": -1.365e-3, "msf": 2})
    assert block.Sample(phi=20).exact()["msf"] == pytest.approx(2.336, abs=5e-4)
    assert block.Sample(c=4).exact() == pytest.approx({"fraction": 0.8})


@pytest.mark.parametrize("release", ["V22", pytest.param("V21", marks=pytest.mark.slow)])
def test_a_sound_program_passes_and_the_transcript_has_no_secrets(doctor, tmp_path, release):
    project = write_project(tmp_path / "Geheimdeich.p2dx", "vertical_cut", su=90, fineness=0.4)
    before = project.read_bytes()
    ended = doctor("--project", project, arguments=[f"--names={release}"])
    assert ended.marks == dict.fromkeys((*TITLES, trials.LISTED, trials.OWN_RUN), "ok")
    assert ended.code == 0
    assert "says nothing about PLAXIS itself" in ended.out
    assert project.read_bytes() == before

    text = (tmp_path / "transcript.json").read_text(encoding="utf-8")
    assert json.loads(text)["format"] == 1
    assert "initializerectangular" in text
    for secret in (tmp_path.name, "Geheimdeich", "Clay", "Licensed", socket.gethostname()):
        assert secret not in text
    assert not re.search(rf"\b({re.escape(getpass.getuser())}|[0-9a-f]{{32}})\b", text)
    assert "name a new file" in doctor().err


def test_in_3d_it_goes_on_with_the_users_project(doctor, tmp_path):
    project = write_project(tmp_path / "cut.p3d", "vertical_cut", su=90, fineness=0.4)
    ended = doctor("--project", project, arguments=["--product=3D"])
    assert list(ended.marks.values()) == ["ok", "not tried", "ok", "ok"]
    assert ended.code == 0


def test_every_trap_has_its_line():
    assert {*DIFFERING, *FAILING, *IN_TESTS_OF_THEIR_OWN} == set(TRAPS)


@pytest.mark.parametrize("trap", [*DIFFERING, *FAILING])
def test_a_trap_spoils_its_line(site, clinic, trap):
    (title,) = (title for title in STEPS if (DIFFERING | FAILING)[trap] in title)
    if trap == "hang":
        clinic.settings = clinic.settings.model_copy(update={"calculate_timeout": 0.5})
    site.play(trap)
    line = clinic.check(title, STEPS[title])
    assert line.mark is (Mark.DIFFERS if trap in DIFFERING else Mark.FAILED), line
    assert line.detail
    if title == CALCULATES:
        assert line.blame is not Blame.ADAPTER


def test_an_adapter_that_loads_only_one_piece_is_blamed(clinic, monkeypatch):
    clinic.calculate()
    pieces = names.pieces
    monkeypatch.setattr(names, "pieces", lambda *asked: dict([pieces(*asked).popitem()]))
    (failed,) = (line for line in trials.try_block(clinic, {}) if line.mark is not Mark.OK)
    assert (failed.mark, failed.blame) == (Mark.FAILED, Blame.ADAPTER)
    assert "larger load" in failed.title


def test_values_that_plaxis_ignores_are_not_blamed_on_the_adapter(site, clinic):
    clinic.calculate()
    site.play("deaf")
    (line,) = trials.try_block(clinic, {})
    assert (line.title, line.mark, line.blame) == (trials.ACCEPTED, Mark.FAILED, Blame.MODEL)


def test_a_refused_building_command_is_the_doctors_own_fault(site, clinic, monkeypatch):
    commands = block.building(is_legacy=False)
    monkeypatch.setattr(block, "building", lambda _: ["frobnicate 3", *commands])
    line = clinic.check(BUILT, Clinic.build)
    assert (line.mark, line.blame) == (Mark.FAILED, Blame.MODEL)
    assert "`frobnicate 3`" in line.detail
    assert clinic.check(CALCULATES, Clinic.calculate).mark is Mark.OK


def test_without_a_licence_nothing_passes(doctor):
    ended = doctor(arguments=["--trap=no-licence"])
    assert (ended.code, ended.marks[STARTS]) == (1, "FAILED")
    assert "ok" not in ended.marks.values()
    assert "No valid licence" in ended.out


@pytest.mark.parametrize(("trap", "seconds"), [("quits-at-start", 60), ("disclaimer", 1)])
def test_an_input_that_will_not_start_points_to_the_port(
    doctor, tmp_path, monkeypatch, trap, seconds
):
    client = tmp_path / "Seequent/PLAXIS Python Distribution V2/python/Lib/site-packages"
    (client / "plxscripting").mkdir(parents=True)
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    ended = doctor(f"--timeout={seconds}", arguments=[f"--trap={trap}"])
    assert (ended.code, ended.marks[STARTS]) == (1, "FAILED")
    assert "disclaimer" in ended.out and "--port" in ended.out
    assert f'--client-folder "{client}"' in ended.out


def test_a_running_input_is_tested_only_with_the_users_consent(site, command, monkeypatch):
    site.serve().input.environment("open", str(site.folder / site.project))
    transcript = site.folder / "transcript.json"
    flags = ("doctor", "--port", site.input.server.port, "--transcript", transcript)
    unasked = command(*flags)
    assert (unasked.code, "--yes" in unasked.err) == (2, True)

    monkeypatch.setattr("coupler.cli.console.is_at_terminal", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("no\nyes\n"))
    assert command(*flags).code == 2
    assert (site.input.requests, site.input.file.name) == (0, site.project)

    ended = command(*flags)
    assert "not saved is lost" in " ".join(ended.err.split())
    passed = re.findall(r"(?m)^\[ok\] +(.+)", ended.out)
    assert (ended.code, set(passed)) == (0, set(TITLES) - set(probes.LAUNCHING))
    assert re.search(r"100 commands took [\d.]+ s one by one, and [\d.]+ s in one", ended.out)
    assert PASSWORD not in transcript.read_text(encoding="utf-8")
    assert not site.input.server.stopped.is_set()


def test_an_offer_of_recovery_spoils_the_restart(tmp_path):
    arguments = ["--trap=recovery", f"--recovery-file={tmp_path / 'recovery'}"]
    settings = PlaxisSettings(project="a.p2dx", executable="standin", arguments=arguments)
    clinic = Clinic(settings, tmp_path, None)
    (title,) = (title for title in probes.LAUNCHING if "starts again" in title)
    with closing(clinic.session):
        clinic.build()
        clinic.session.settings = clinic.settings.model_copy(update={"start_timeout": 0.5})
        line = clinic.check(title, probes.LAUNCHING[title])
    assert line.mark is Mark.FAILED
    assert "offer to restore" in line.detail
    assert (tmp_path / "recovery").exists()


def test_a_name_with_an_apostrophe_is_masked(tmp_path):
    transcript = Transcript("licence")
    transcript.lines.append(Line("Saving", Mark.FAILED, r"C:\Users\O'Brien\block.p2dx is locked"))
    transcript.write(tmp_path / "t.json")
    assert "Brien" not in (tmp_path / "t.json").read_text(encoding="utf-8")


def test_with_no_run_through_the_adapter_nothing_is_shown(doctor):
    ended = doctor(arguments=["--product=3D"])
    assert ended.code == 1
    assert "not shown to work" in ended.out
