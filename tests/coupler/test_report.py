"""The report, as a real browser shows and prints it."""

import re

import pytest
from matplotlib.figure import Figure

import coupler
from tests.coupler.studies import VARIABLES, calls, write_study

HOSTILE = "<script>document.title='run'</script><img src=x> $\\frac$ {{ 7*7 }}"
RUNNING_TITLE = "JSON.parse(document.styleSheets[0].cssRules[0].cssRules[0].style.content)"


def opened(browser, file):
    """The page offline, once it is clear that it needs nothing but itself."""
    page = browser.new_context(offline=True, viewport={"width": 900, "height": 900}).new_page()
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(file.as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [file.as_uri()]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= window.innerWidth")
    return page


def test_a_report_holds_the_result_and_keeps_users_text_as_text(tmp_path, command, browser):
    body = f"""
    if R < S: raise coupler.Collapse
    if R > 6.5: raise coupler.Unresolved({HOSTILE!r})
    """
    study = write_study(tmp_path, body, analysis='method = "monte_carlo"\ntarget_cov = 0.3')
    text = study.read_text(encoding="utf-8").replace('"Margin"', f"'''{HOSTILE} '''")
    text = text.replace("std = 1 }", "std = 1, unit = '$\\kN$<b>' }")
    study.write_text(text.replace('g = "margin"', '"<i>$_$" = "margin"'), encoding="utf-8")
    assert command("report", study).code == 2
    result = command("run", study, "--json").json
    made = len(calls(study))
    assert command("report", study, "--output", tmp_path / "out.html").code == 0
    assert len(calls(study)) == made

    page = opened(browser, tmp_path / "out.html")
    assert page.title() == page.inner_text("h1") == HOSTILE
    assert page.locator("script, b, i").count() == 0
    verdict = page.inner_text("#verdict")
    assert f"β = {result['limit_states']['<i>$_$']['beta']:.2f}" in verdict
    assert result["warnings"] and all(warning in verdict for warning in result["warnings"])
    assert page.inner_text("pre").strip() == study.read_text(encoding="utf-8").strip()
    assert {"collapsed", "unresolved"} <= set(page.locator("#convergence td").all_inner_texts())
    assert page.locator("img").count() >= 3

    width, height = re.search(
        rb"MediaBox \[0 0 ([\d.]+) ([\d.]+)", page.pdf(prefer_css_page_size=True)
    ).groups()
    assert (float(width), float(height)) == pytest.approx((595, 842), abs=1.5)  # A4, in points

    assert page.evaluate(RUNNING_TITLE) == HOSTILE + " "

    study.write_text(text, encoding="utf-8")
    assert "has changed" in command("report", study).err
    assert "has changed" in opened(browser, tmp_path / "study.html").inner_text("#verdict")


@pytest.mark.parametrize(
    ("example", "shows"),
    [("vertical-cut", "img[alt^='The mechanism']"), ("anchored-wall", "#design table")],
)
@pytest.mark.slow
def test_reports_of_examples(tmp_path, command, browser, example, shows):
    for arguments in (("example", example), ("run",), ("report",)):
        assert command(*arguments, tmp_path).code == 0
    assert opened(browser, tmp_path / "study.html").locator(shows).count() > 0


def test_figures_and_the_notebook_form():
    study = coupler.Study(variables=VARIABLES, limit_states={"<b>": "R - S", "a": "R - 2"})
    result = study.run(method="form")
    figure = result.figures()["influence: a"]
    assert isinstance(figure, Figure)
    assert [bar.get_width() for bar in figure.axes[0].patches] == pytest.approx([1, 0], abs=1e-3)
    assert "&lt;b&gt;" in result._repr_html_()
    assert '<td class="number">3.00</td>' in result._repr_html_()


def test_the_report_of_an_update(tmp_path, command, browser):
    (tmp_path / "study.toml").write_text(
        """
        variables.a = { distribution = "normal", mean = 0, std = 1 }
        limit_states.g = "3 + a"
        analysis.target_beta = 4
        [updating]
        persistent = ["a"]
        observations = [{ name = "<b>survey", measured = "a", value = 0, error = 1 }]
        alarms = [{ measured = "a", error = 1 }]
        """,
        encoding="utf-8",
    )
    assert "<b>survey" in command("check", tmp_path).out
    assert command("run", tmp_path).code == command("report", tmp_path).code == 0
    page = opened(browser, tmp_path / "study.html")
    assert "Before that, β was 3.00" in page.inner_text("#verdict")
    assert "were the same then: a" in page.inner_text("#verdict")
    assert (
        "<b>survey" in page.inner_text("#updating") and page.locator("#updating img").count() == 1
    )
