"""What a reviewer must find in the report. Each figure is worked out by hand."""

import html
import math
import re
import shutil
from pathlib import Path

import pytest
from scipy.stats import norm

import coupler
from coupler.report.page import report_html
from tests.coupler.studies import write_study

CUT = {
    "variables": {"su": {"distribution": "lognormal", "mean": 60, "cov": 0.18, "unit": "kPa"}},
    "constants": {"height": {"value": 7, "unit": "m"}},
    "model": {"adapter": "mock", "model": "vertical_cut_formula"},
    "limit_states": {"stability": "msf - 1"},
}
PHI = {"distribution": "normal", "mean": 32, "std": 2, "unit": "deg"}


def text_of(page, section=None):
    part = re.search(rf'(?s)<section id="{section}".*?</section>', page)[0] if section else page
    part = re.sub(r"(?s)<(style|pre)>.*?</\1>|</?span[^>]*>|<wbr>", "", part)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", part)).split())


def report(command, study):
    assert command("report", study).code == 0
    return (study.parent / "study.html").read_text(encoding="utf-8")


def test_the_parts_come_in_a_reviewers_order():
    about = {"project": "Quay 4", "author": "Design office", "revision": 2}
    page = report_html(coupler.Study(**CUT, report=about).run())
    order = ["verdict", "results", "inputs", "design-points", "convergence", "provenance"]
    assert re.findall(r'<section id="(.*?)"', page) == [*order, "signatures"]
    assert "Quay 4, revision 2" in text_of(page, "signatures")
    assert "Prepared by Design office" in text_of(page, "signatures")
    assert "Nothing is checked but stability." in text_of(page, "signatures")
    assert "not to the target" in text_of(page, "design-points")
    verdict = text_of(page, "verdict")
    assert verdict.startswith("For rehearsal, not for design")
    assert "No target was set" in verdict and "vertical_cut_formula" in verdict


def test_the_models_own_results_and_defaults():
    page = report_html(coupler.Study(**CUT).run(method="form"))
    at_the_median = 3.776 * 60 / math.hypot(1, 0.18) / (18 * 7)
    assert f"msf {at_the_median:.2f} 1.00" in text_of(page, "results")
    assert "height 7 m the study gamma 18 kN/m³ the model's default" in text_of(page, "inputs")


def test_a_friction_angles_factor_is_on_its_tangent_and_an_idle_variable_has_none():
    study = coupler.Study(
        variables={"phi": PHI, "E": {"distribution": "normal", "mean": 50, "std": 5}},
        limit_states={"g": "phi - 24 + E / 1000 - 0.05"},
    )
    tangent = math.tan(math.radians(32 + 2 * norm.ppf(0.05))) / math.tan(math.radians(24))
    table = text_of(report_html(study.run(method="form")), "design-points")
    assert f"24.0 28.7 {tangent:.2f} divides tan φ" in table
    assert table.endswith("50.0 - - -")


def test_design_tables_show_no_raw_keys_and_one_kind_of_factor():
    study = coupler.Study(
        variables={"phi": PHI},
        constants={"w": {"value": 1, "unit": "m"}},
        limit_states={"g": "w * phi - 26", "h": "w * phi - 25"},
        analysis={"method": "form"},
        partial_factors={"phi": "friction"},
        design={
            "constant": "w",
            "between": [0.5, 2],
            "beta": 2,
            "combinations": {"I": {"phi.mean": 30}},
        },
        sweep={"analysis.method": ["fosm", "monte_carlo"]},
    )
    result = study.run()
    assert result.sections["implied_factors"].column("over the mean") == pytest.approx(
        [26 / 30], abs=0.01
    )
    for text in (text_of(report_html(result)), " ".join(str(result).split())):
        assert not re.search(r"monte_carlo|analysis\.|`|over the mean \d|warnings about “", text)
        assert "w (m)" in text and "divides tan φ" in text
        assert "Combination I: mean of phi = 30." in text
        assert text.count("Use it for screening only") == 1
        assert re.search(r"For β = 2.00, w = (1|1.00\d|0.99\d+) m by FORM", text)
        assert not re.search(r"0\.00\d\d|\.\d\d+e-", text)  # Pf is written in one way


def test_a_fitted_surface_is_owned_up_to_and_runs_have_the_stores_numbers(tmp_path, command):
    study = write_study(tmp_path, analysis='method = "auto"')
    assert command("check", study, "--sensitivity").code == 0  # the numbers then differ in order
    assert "β is read from a surface" in command("run", study).out
    page = report(command, study)
    verdict = text_of(page, "verdict")
    assert "β is read from a surface fitted" in verdict and "points tried lay beyond" in verdict
    assert "The Python function model.py:run" in verdict and "model.py, saved 20" in verdict
    assert "not for design" not in verdict.casefold() and "known to ±" not in verdict
    assert "margin 3.00" in text_of(page, "results")

    stored = {run["run"]: run["inputs"] for run in command("runs", study, "--json").json["runs"]}
    rows = re.findall(r"(\d+) (?:safe|beyond a limit) (\S+) (\S+)", text_of(page, "convergence"))
    assert len(rows) > 5
    for number, r, s in rows:
        assert stored[int(number)] == pytest.approx({"R": float(r), "S": float(s)}, rel=1e-3)


@pytest.mark.slow
def test_the_stand_in_is_not_passed_off_as_plaxis(tmp_path, command):
    command("example", "plaxis-standin", tmp_path)
    study = tmp_path / "study.toml"
    assert "stand-in, not on PLAXIS" in command("run", study).out
    page = report(command, study)
    verdict = text_of(page, "verdict")
    assert "stand-in, not on PLAXIS" in verdict and "cut.p2dx, saved" in verdict
    assert re.search(r"calculated by PLAXIS 2D Input/\d+", verdict)
    assert "su sURef of material “Clay”" in text_of(page, "inputs")
    assert "Factor of safety ΣMsf in phase “Safety”" in text_of(page, "results")


@pytest.mark.parametrize("folder", ["1", "1-mock", "2"])
def test_a_result_of_an_earlier_release_is_still_reported(folder, tmp_path, command):
    shutil.copytree(Path(__file__).parent / "formats" / folder, tmp_path, dirs_exist_ok=True)
    page = report(command, tmp_path / "study.toml")
    assert "β = " in text_of(page, "verdict")
    assert ("not for design" in text_of(page, "verdict")) == (folder == "1-mock")


def test_a_load_that_is_negative_is_multiplied():
    study = coupler.Study(
        variables={"H": {"distribution": "normal", "mean": -100, "std": 15}},
        limit_states={"g": "150 + H"},
    )
    factor = 150 / (100 + 15 * norm.isf(0.05))
    assert f"{factor:.2f} multiplies" in text_of(report_html(study.run(method="form")))


def test_a_collapse_at_the_medians_is_not_shown_as_a_safety_factor():
    def model(phi):
        if phi < 33:
            raise coupler.Collapse
        return {"fs": phi / 20}

    study = coupler.Study(variables={"phi": PHI}, model=model, limit_states={"g": "fs - 1"})
    results = text_of(report_html(study.run(method="form")), "results")
    assert "Near the medians" in results and "Run 1, at the medians, collapsed" in results
