"""What each kind of edit to a Python model costs, counted in the model's real calls."""

import ast
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import pytest

import coupler
from adapters import python_source
from solvers.learning import acquisition

pytestmark = pytest.mark.slow

STUDY = """\
[variables]
R = { distribution = "lognormal", mean = 10, cov = 0.18 }
S = { distribution = "normal", mean = 4, std = 0.8 }

[constants]
limit = 0.5
loss = 0.25

[model]
adapter = "python"
function = "model.py:run"

[limit_states]
g = "margin - limit"
"""
MODEL = """\
import os
import coupler
from soil import WEIGHT


def run(inputs):
    with open(os.path.join(os.path.dirname(__file__), "calls.log"), "a") as log:
        log.write(".")
    r, s = inputs["R"] - inputs["loss"], WEIGHT * inputs["S"]
    return {"margin": r - s, "ratio": r / s}
"""
R_LINE, S_LINE = STUDY.splitlines(keepends=True)[1:3]


class Folder:
    def __init__(self, path):
        self.path, self.study = path, path / "study.toml"

    def edit(self, *changes):
        for name, old, new in changes:
            text = (self.path / name).read_text(encoding="utf-8")
            assert old in text
            (self.path / name).write_text(text.replace(old, new), encoding="utf-8")
        return self

    def run(self, method="form", **keys):
        """The result, and how often the model was called for it."""
        before = self.calls
        result = coupler.load(self.study).run(method=method, **keys)
        assert self.calls - before == result.runs.new
        return result, self.calls - before

    @property
    def calls(self):
        log = self.path / "calls.log"
        return log.stat().st_size if log.exists() else 0


def new_folder(path):
    path.mkdir(exist_ok=True)
    for name, text in {"study.toml": STUDY, "model.py": MODEL, "soil.py": "WEIGHT = 1.0"}.items():
        (path / name).write_text(text, encoding="utf-8")
    return Folder(path)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A copy of the study as a method finished it, and that result."""
    made = {}

    def copy(to, method="form"):
        if method not in made:
            folder = new_folder(tmp_path_factory.mktemp(method))
            made[method] = folder, folder.run(method)[0]
        return Folder(shutil.copytree(made[method][0].path, to / "Kade é 2")), made[method][1]

    return copy


FREE = {
    "move the folder": [],
    "swap two variables": [("study.toml", R_LINE + S_LINE, S_LINE + R_LINE)],
    "comments and layout": [
        ("model.py", "def run(inputs):\n", 'def run( inputs ):  # kN\n\n    """Margin."""\n'),
        ("soil.py", "WEIGHT = 1.0", "# From the report\nWEIGHT=(1.00)\r\n"),
    ],
    "add an output": [("model.py", '"ratio"', '"total": abs(r + s), "ratio"')],
    "remove an output": [("model.py", ', "ratio": r / s', "")],
    "rename an output": [("model.py", '"margin"', '"m"'), ("study.toml", '"margin', '"m')],
    "add inputs": [("study.toml", ':run"', ':run"\ninputs = ["S", "R", "loss"]')],
    "add a constant": [("study.toml", "[constants]", "[constants]\nspare = 3")],
}


@pytest.mark.parametrize("method", ["form", "auto"])
@pytest.mark.parametrize("edit", FREE)
def test_an_edit_that_costs_nothing(finished, tmp_path, caplog, edit, method):
    folder, first = finished(tmp_path, method)
    result, calls = folder.edit(*FREE[edit]).run(method)
    assert (calls, result.runs.reused, result.beta) == (0, first.runs.new, first.beta)
    assert "no longer fit" not in caplog.text


NEW_QUESTIONS = {
    "a model factor": [
        ("study.toml", S_LINE, S_LINE + 'f = { distribution = "normal", mean = 1, std = 0.02 }\n'),
        ("study.toml", "- limit", "- f * limit"),
    ],
    "a threshold in constants": [("study.toml", "limit = 0.5", "limit = 0.6")],
    "a threshold in the formula": [("study.toml", "- limit", "- limit - 0.1")],
    "a cov": [("study.toml", "cov = 0.18", "cov = 0.2")],
}


@pytest.mark.parametrize("edit", NEW_QUESTIONS)
def test_auto_starts_a_new_question_from_every_run(finished, tmp_path, caplog, edit):
    folder, first = finished(tmp_path, "auto")
    result, calls = folder.edit(*NEW_QUESTIONS[edit]).run("auto")
    assert result.runs.reused == first.runs.new > 2 * calls
    assert "no longer fit" not in caplog.text


@pytest.mark.parametrize(("edit", "shared"), list(zip(NEW_QUESTIONS, (3, 3, 3, 0), strict=True)))
def test_form_shares_the_runs_at_the_medians_while_those_stay(finished, tmp_path, edit, shared):
    result, _ = finished(tmp_path)[0].edit(*NEW_QUESTIONS[edit]).run()
    assert result.runs.reused >= shared
    assert result.runs.new


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("model.py", "r - s,", "r - 1.1 * s,"), "they lack the output margin"),
        (("model.py", "WEIGHT *", "1.1 * WEIGHT *"), "model.py changed"),
        (("soil.py", "1.0", "1.1"), "soil.py changed"),
        (("study.toml", "loss = 0.25", "loss = 0.5"), "constants.loss changed"),
    ],
)
def test_a_real_change_is_told_first_and_undone_for_free(
    finished, tmp_path, command, change, cause
):
    folder, first = finished(tmp_path)
    folder.edit(change)
    told = f"{first.runs.new} stored runs no longer fit, because {cause}. They took"
    for name in ("status", "check", "run"):
        ended = command(name, folder.study, *["--json", "--method=form"] * (name == "run"))
        assert (ended.code, told in ended.err) == (0, True), ended.err
    assert ended.json["runs"]["reused"] == 1  # that of `check`
    assert ended.json["limit_states"]["g"]["beta"] < first.beta - 0.05
    assert "no longer" not in command("status", folder.study).err
    assert len(command("runs", folder.study, "--json").json["runs"]) == folder.calls

    name, old, new = change
    result, calls = folder.edit((name, new, old)).run()
    assert (calls, result.beta) == (0, first.beta)


@pytest.mark.parametrize(
    "reading",
    [
        '(inputs["loss"] if inputs["R"] < 7 else 0)',
        'inputs.get("loss", 0)',
        'dict(inputs)["loss"]',
        "(lambda loss, **_: loss)(**inputs)",
        'inputs["lo" + "ss"]',
    ],
)
def test_an_input_that_may_be_read_counts(tmp_path, reading):
    folder = new_folder(tmp_path).edit(("model.py", 'inputs["loss"]', reading))
    for loss in (0.25, 1.0):
        study = coupler.load(folder.study).with_values(constants={"loss": loss})
        with study.batch_function() as g:
            g([[10, 4]])
    assert folder.calls == 2


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ('def run(x): return x["a"] + x.get("b", 0) + ("c" in x)', {"a", "b", "c"}),
        ('def run(x): return [x["a"] for _ in ()]\nif __name__: run({})', {"a"}),
        ("def run(x): return helper(x)", None),
        ("def run(x): return len(x)", None),
        ("def run(x): return [x[k] for k in KEYS]", None),
        ('def run(x):\n y = x\n return y["a"]', None),
        ('def run(x):\n x["a"] = 1', None),
        ('def run(x): return x["a"], x.values()', None),
        ('def run(x): return x["a"], f"{x}"', None),
        ('def run(x): return x["a"], locals()', None),
        ('def run(x): return x["a"], eval(TEXT)', None),
        ('@scaled\ndef run(x): return x["a"]', None),
        ('def run(x): return x["a"]\nrun = scaled(run)', None),
        ('def run(x): return x["a"]\nfrom other import run', None),
        ('def run(x): return x["a"]\nfrom other import *', None),
        ('def run(x): return x["a"]\nif NEW:\n def run(x): return x["b"]', None),
        ('def run(*x): return x[0]["a"]', None),
    ],
)
def test_what_a_source_proves(source, expected):
    assert python_source.names_read(ast.parse(source), "run") == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ('{"a": next(it)}', '{"b": next(it), "a": next(it)}'),
        ('{"a": 1}', '{"a": 1, "b": may_collapse(x)}'),
        ('{"a": y[0], "b": y.pop(0)}', '{"b": y.pop(0), "a": y[0]}'),
        ('{"a": 1}', '{"a": 1.0000001}'),
    ],
)
def test_an_output_that_can_touch_another_is_part_of_the_model(first, second):
    def a_in(returned):
        tree = ast.parse(f"def run(x): return {returned}")
        code, outputs = python_source.apart(tree, "run")
        return code, outputs["a"]

    assert a_in(first) != a_in(second)


def test_a_new_output_is_paid_for_only_when_it_is_needed(finished, tmp_path, caplog):
    folder, first = finished(tmp_path)
    assert folder.edit(*FREE["add an output"]).run()[1] == 0
    needing = coupler.load(folder.study).with_values(limit_states={"g": "20 - total"})
    with needing.batch_function() as g:
        assert g([[10, 4]])[0, 0] == 20 - 13.75
    assert "they lack the output total" in caplog.text
    result, calls = folder.run()
    assert (calls, result.beta) == (0, first.beta)


def test_old_runs_go_on_serving_the_limit_state_that_they_can(tmp_path):
    folders = [new_folder(tmp_path / name) for name in ("used", "fresh")]
    for folder in folders:
        folder.edit(("model.py", "r - s,", "r - s + math.sin(2 * s) - abs(r - 8) / 2,"))
        folder.edit(("model.py", "import os", "import math, os"))
    first, _ = folders[0].run("auto")
    more = ("study.toml", "[limit_states]", '[limit_states]\nh = "21 - total"')
    (used, calls), (fresh, all_calls) = (
        folder.edit(*FREE["add an output"], more).run("auto") for folder in folders
    )
    assert used.runs.reused == first.runs.new
    assert calls < 0.7 * all_calls
    for name in ("g", "h"):
        assert used.limit_states[name].beta == pytest.approx(fresh.limit_states[name].beta, abs=0.1)


# Keeping runs

HARMLESS = ("model.py", "    r, s =", "    unused = 1\n    r, s =")


@pytest.mark.parametrize("method", ["form", "auto"])
def test_keeping_runs_repeats_a_few_and_is_recorded(finished, tmp_path, command, method):
    folder, first = finished(tmp_path, method)
    result, calls = folder.edit(HARMLESS).run(method, keep_runs=True)
    (kept,) = result.kept_runs
    assert 2 <= calls == kept.repeated <= 3
    assert (result.beta, kept.count, kept.beta_shift) == (first.beta, first.runs.new, 0)
    assert command("report", folder.study).code == 0
    assert "although model.py changed" in (folder.path / "study.html").read_text("utf-8")

    again, calls = folder.edit(*FREE["rename an output"]).run(method, keep_runs=True)
    assert (calls, again.kept_runs) == (0, result.kept_runs)
    assert "runs were kept" in str(again)
    twice, calls = folder.edit(("soil.py", "1.0", "1.0001")).run(method, keep_runs=True)
    assert (twice.beta, calls) == (first.beta, twice.kept_runs[0].repeated)
    assert 0 < twice.kept_runs[0].beta_shift < 0.002


COLLAPSING = ("model.py", "    return", "    if r < s + 1.5: raise coupler.Collapse()\n    return")
# Each moves β by just over 0.05, which the test confirms with a fresh store.
MOVING = {
    "a shift": ([], ("model.py", '"loss"],', '"loss"] - 0.07,')),
    "a gain": ([], ("model.py", '"loss"],', '"loss"] + 0.07,')),
    "an imported factor": ([], ("soil.py", "1.0", "1.014")),
    "a branch": ([], ("model.py", "    return", "    r -= 0.07 * (r < 7.5)\n    return")),
    "a collapse": ([COLLAPSING], ("model.py", "s + 1.5", "s + 1.58")),
    "less collapse": ([COLLAPSING], ("model.py", "s + 1.5", "s + 1.41")),
}


@pytest.mark.parametrize("change", MOVING)
def test_a_change_that_moves_beta_is_refused(finished, tmp_path, caplog, change):
    start, edit = MOVING[change]
    folder = new_folder(tmp_path).edit(*start) if start else finished(tmp_path)[0]
    first, _ = folder.run()
    result, _ = folder.edit(edit).run(keep_runs=True)
    assert "The runs are not kept" in caplog.text
    assert not result.kept_runs
    assert 0.05 <= abs(result.beta - first.beta) < 0.07
    assert folder.run(keep_runs=True)[1] == 0


def test_a_collapse_that_could_move_unseen_is_not_kept(tmp_path):
    folder = new_folder(tmp_path).edit(COLLAPSING)
    folder.run("auto")
    result, _ = folder.edit(("model.py", "s + 1.5", "s + 1.58")).run("auto", keep_runs=True)
    assert not result.kept_runs


def test_a_change_that_sets_in_just_before_the_limit_is_seen(finished, tmp_path):
    folder, _ = finished(tmp_path, "auto")
    folder.edit(("model.py", COLLAPSING[1], COLLAPSING[2].replace("1.5", "0.58")))
    assert not folder.run("auto", keep_runs=True)[0].kept_runs


def test_small_changes_add_up(finished, tmp_path):
    folder, _ = finished(tmp_path)
    assert folder.edit(("soil.py", "1.0", "1.003")).run(keep_runs=True)[0].kept_runs
    assert not folder.edit(("soil.py", "1.003", "1.006")).run(keep_runs=True)[0].kept_runs


def test_an_output_that_g_does_not_feel_must_agree_too(finished, tmp_path):
    folder, _ = finished(tmp_path)
    folder.edit(("study.toml", '"margin - limit"', '"min(margin - limit, 30 - ratio)"')).run()
    folder.edit(HARMLESS, ("model.py", "r / s", "1.3 * r / s"))
    assert not folder.run(keep_runs=True)[0].kept_runs


@pytest.mark.parametrize("factor", [1, 1.5])
def test_each_value_of_a_swept_constant_gets_its_own_trial(tmp_path, caplog, factor):
    folder = new_folder(tmp_path).edit(
        ("study.toml", "loss = 0.25", "loss = 0\n[sweep]\nloss = [2]")
    )
    first, _ = folder.run()
    folder.edit(("model.py", '- inputs["loss"]', f'- {factor} * inputs["loss"]'))
    result, calls = folder.run(keep_runs=True)
    assert f"{first.runs.new} stored runs no longer fit" in caplog.text
    before, after = (each.sections["sweep"].column("β")[0] for each in (first, result))
    assert (calls == 4, after == before, after < before - 0.5) == (
        factor == 1,
        factor == 1,
        factor > 1,
    )


def test_a_file_that_is_listed_late_can_keep_its_runs(tmp_path):
    (tmp_path / "w.txt").write_text("1.0", encoding="utf-8")
    os.utime(tmp_path / "w.txt", (0, 0))
    folder = new_folder(tmp_path).edit(("model.py", "WEIGHT *", 'float(open("w.txt").read()) *'))
    first, _ = folder.run()
    folder.edit(("w.txt", "1.0", "1.00"), ("study.toml", ':run"', ':run"\nfiles = ["w.txt"]'))
    assert folder.run(keep_runs=True)[0].beta == first.beta


def test_an_output_under_a_handler_is_part_of_the_model():
    source = 'def run(x):\n try: return {"a": 1, "b": 1 / x["y"]}\n except Exception: collapse()'
    assert python_source.apart(ast.parse(source), "run") is None


def test_runs_can_be_kept_after_a_script_has_gone_on(finished, tmp_path):
    folder, first = finished(tmp_path)
    with coupler.load(folder.edit(HARMLESS).study).batch_function() as g:
        g([[9, 4]])
    result, calls = folder.run(keep_runs=True)
    assert (result.beta, calls) == (first.beta, result.kept_runs[0].repeated)


def test_an_input_that_is_dropped_is_kept_only_at_the_value_that_was_compared(tmp_path):
    folder = new_folder(tmp_path).edit(
        ("model.py", 'inputs["loss"]', 'dict(inputs).get("loss", 0)')
    )
    for loss in (2, 0):
        folder.edit(("study.toml", "loss = ", f"loss = {loss} #")).run()
    with closing(sqlite3.connect(tmp_path / ".coupler" / "runs.sqlite")) as db:
        ((at_zero,),) = db.execute("SELECT count(*) FROM runs WHERE inputs LIKE '%loss\": 0.0%'")
    folder.edit(("study.toml", ':run"', ':run"\ninputs = ["R", "S"]'))
    result, _ = folder.run("auto", keep_runs=True)
    assert result.kept_runs[0].count == at_zero


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("typed", "code"), [("what\ny\n", 0), ("n\n", 0), ("q\n", 130)])
def test_at_a_terminal_run_asks_first(finished, tmp_path, typed, code):
    folder, first = finished(tmp_path)
    before, (ours, theirs) = folder.edit(HARMLESS).calls, os.openpty()
    words = [sys.executable, "-m", "coupler", "run", folder.study, "--method=form"]
    with subprocess.Popen(words, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"q: quit" not in shown:
            shown += os.read(ours, 1000)
        assert folder.calls == before
        os.write(ours, typed.encode())
        with suppress(OSError):
            while os.read(ours, 1000):
                pass
    os.close(ours)
    assert process.returncode == code
    assert folder.calls - before == {"w": 2, "n": first.runs.new, "q": 0}[typed[0]]


# Replays that diverge

TWO_STATES = ("study.toml", 'g = "margin - limit"', 'g = "margin - limit"\nh = "ratio - 1.2"')
SWAP = ("study.toml", TWO_STATES[2], 'h = "ratio - 1.2"\ng = "margin - limit"')


@pytest.mark.parametrize("cause", ["swap", "upgrade"])
def test_auto_sees_every_run_when_its_replay_diverges(tmp_path, monkeypatch, cause):
    folder = new_folder(tmp_path).edit(TWO_STATES)
    first, _ = folder.run("auto")
    if cause == "swap":
        folder.edit(SWAP)
    else:
        monkeypatch.setattr(acquisition, "_CANDIDATES", acquisition._CANDIDATES + 1)
    result, calls = folder.run("auto")
    assert result.runs.reused == first.runs.new > 2 * calls
    again, calls = folder.run("auto")
    assert (calls, again.beta) == (0, result.beta)


def test_an_interrupted_auto_resumes_to_the_identical_result(finished, tmp_path):
    folder, first = finished(tmp_path, "auto")
    with closing(sqlite3.connect(folder.path / ".coupler" / "runs.sqlite")) as db, db:
        db.execute("DELETE FROM runs WHERE id > ?", [first.runs.new - 4])
    result, calls = folder.run("auto")
    assert (calls, result.limit_states) == (4, first.limit_states)


@pytest.mark.parametrize(
    "task",
    ["", '[design]\nconstant = "limit"\nbetween = [0, 0.1]\nbeta = 7\n'],
    ids=["alone", "gap"],
)
def test_another_method_says_that_it_will_pay_again(finished, tmp_path, monkeypatch, caplog, task):
    folder = finished(tmp_path)[0].edit(("study.toml", "[variables]", task + "[variables]"))
    first, _ = folder.run()
    assert first.trustworthy == (not task)
    monkeypatch.setattr("solvers.design_point.batching._snapped", lambda z: z.round(3) + 0.0)
    assert folder.run()[1] > 0
    assert f"with β = {first.beta:.2f}" in caplog.text
    assert "--method auto" in caplog.text


@pytest.mark.parametrize("trouble", ["typo", "broken line", "moved model"])
def test_what_is_stored_can_always_be_read(finished, tmp_path, command, trouble):
    folder, first = finished(tmp_path)
    if trouble == "moved model":
        (folder.path / "model.py").rename(folder.path / "old.py")
    else:
        folder.edit(("study.toml", "mean = 10", "maen = 10" if trouble == "typo" else "mean = ["))
    for name in ("status", "report", "runs"):
        ended = command(name, folder.study, *["--json"] * (name == "runs"))
        assert (ended.code, "cannot be checked" in ended.err) == (0, True)
    assert [run["model"].split()[0] for run in ended.json["runs"]] == ["unknown"] * first.runs.new
    assert f"β = {first.beta:.2f}" in (folder.path / "study.html").read_text("utf-8")
