"""The page in real Chromium, by clicks and typing alone."""

import re
import shutil
import tomllib

import pytest
from playwright.sync_api import expect

import coupler
from tests.coupler.design.support import EXAMPLES
from tests.coupler.studies import BETA, calls, wait_until, write_study
from tests.coupler.ui.server import Server

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]
expect.set_options(timeout=60_000)

HOSTILE = "<img src=x onerror=alert(1)>'\"{{ 7*7 }}"


@pytest.fixture
def visit(browser):
    """Opens a link in a new tab. No script may fail, and nothing may be asked of another place."""
    troubles, context = [], browser.new_context(viewport={"width": 1366, "height": 768})

    def opened(server):
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: troubles.append(error))
        page.on("dialog", lambda dialog: troubles.append(dialog.message))
        page.on(
            "console", lambda said: "Security Policy" in said.text and troubles.append(said.text)
        )
        own = (f"http://{server.host}/", "data:")
        page.on("request", lambda asked: asked.url.startswith(own) or troubles.append(asked.url))
        page.goto(server.link)
        return page

    yield opened
    context.close()
    assert troubles == []


def settled(page):
    page.wait_for_selector("html:not([aria-busy])", state="attached")


def press(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click()
    settled(page)


def enter(page, label, text):
    page.get_by_label(label, exact=True).fill(text)
    page.keyboard.press("Tab")
    settled(page)


def pick(page, label, text):
    page.get_by_label(label, exact=True).select_option(label=text)
    settled(page)


def tables(study):
    return tomllib.loads(study.read_text(encoding="utf-8"))


def copied(example, folder, **more):
    shutil.copytree(EXAMPLES / example, folder, ignore=shutil.ignore_patterns(".*", *more.values()))
    return folder


def test_from_a_project_to_a_verdict(tmp_path, processes, visit, command):
    folder = copied("plaxis-sheet-pile", tmp_path / "my wall", without="*.toml")
    with (folder / "wall.p2dx").open("a", encoding="utf-8") as project:
        project.write("fineness = 0.5\n")
    page = visit(Server(processes, cwd=tmp_path))
    press(page, "my wall/")
    press(page, "wall.p2dx")
    expect(page.get_by_label("phi_sand")).to_be_checked()
    expect(page.get_by_label("E_sand")).not_to_be_checked()  # a safety factor does not need it
    page.get_by_label("E_sand").check()
    press(page, "Make the study")
    enter(page, "CoV of E_sand, in per cent", "25")
    press(page, "Next: limit states", "link")
    press(page, "Remove stability")
    page.get_by_label("Name of a new limit state").fill("deflection")
    pick(page, "What the new limit state is about", "the largest horizontal displacement")
    press(page, "Add a limit state")
    expect(page.get_by_role("region", name="deflection")).to_contain_text("Give the limit.")
    enter(page, "Limit of deflection", "100")
    pick(page, "Target of deflection", "serviceability, over 50 years: β = 1.5")
    written = tables(folder / "wall.toml")
    (name,) = re.fullmatch(
        r"100 - 1000 \* abs\((\w+)\)", written["limit_states"]["deflection"]
    ).groups()
    wall = {"phase": "Excavation", "result": "Plate.Ux", "take": "max_abs", "structure": "Plate_1"}
    assert (written["model"]["outputs"][name], written["variables"]["E_sand"]["cov"]) == (
        wall,
        0.25,
    )

    press(page, "Next: a trial run", "link")
    expect(page.get_by_role("button", name="Run the study")).to_be_disabled()
    press(page, "Make the trial run")
    expect(page.locator("#looks")).to_contain_text(re.compile(r"\d\d(\.\d)? mm\s*below 100 mm"))
    press(page, "Run the study")
    press(page, "See the verdict", "link")
    shown = page.locator("#verdict").inner_text()
    enter(page, "Author", "The designer")
    expect(page.frame_locator("iframe").locator("#signatures")).to_contain_text("by The designer")
    expect(page.locator("#banners")).not_to_contain_text("has changed")

    page.add_init_script(
        "addEventListener('beforeprint', () => top.printed = document.body.textContent)"
    )
    page.get_by_label("Revision").fill("the very last")
    page.get_by_role("button", name="Print, or save as PDF").click()
    settled(page)
    assert "revision the very last" in wait_until(lambda: page.evaluate("window.printed"))

    shutil.rmtree(afresh := shutil.copytree(folder, tmp_path / "afresh") / ".coupler")
    result = command("run", afresh.parent / "wall.toml", "--json").json
    beta = result["limit_states"]["deflection"]["beta"]
    assert float(re.search(r"β = ([\d.]+),", shown)[1]) == pytest.approx(beta, abs=0.1)
    result = command("run", folder / "wall.toml", "--json").json
    assert f"β = {result['limit_states']['deflection']['beta']:.2f}," in shown
    assert f"Verdict: {result['verdict']}" in shown and result["runs"]["new"] == 0


def test_stopping_closing_the_tab_and_going_on(tmp_path, processes, visit):
    body = """
    while len((HERE / "calls.log").read_text().splitlines()) > 4 and not (HERE / "go").exists():
        time.sleep(0.05)
    """
    study = write_study(tmp_path / "s", body, analysis="target_beta = 1.5")
    server = Server(processes, study)
    page = visit(server)
    press(page, "Before the run", "link")
    press(page, "Make the trial run")
    press(page, "Run the study")
    wait_until(lambda: len(calls(study)) == 5)
    page.close()
    page = visit(server)
    expect(page.locator("#state")).to_contain_text("The study is running")
    expect(page.locator("#facts")).to_contain_text("busy")

    # What is said of an edit outlasts the page's own refreshing.
    press(page, "Variables", "link")
    page.get_by_label("Name of a new variable").fill("R")
    press(page, "Add a variable")
    for _ in range(2):
        page.wait_for_event("requestfinished")
    expect(page.locator("#refusal")).to_contain_text("There is one named R already")
    enter(page, "Mean of R", "6")
    expect(page.locator("#refusal")).to_be_empty()
    press(page, "Run", "link")
    expect(page.locator("#edited")).to_contain_text("edited since this run began")
    press(page, "Undo")
    expect(page.locator("#edited")).to_be_empty()

    press(page, "Stop")
    expect(page.locator("#state")).to_contain_text("has stopped")
    page.reload()
    (study.parent / "go").touch()
    press(page, "Go on")
    press(page, "See the verdict", "link")
    expect(page.locator("#verdict")).to_contain_text("Verdict: met")
    points = [call[1:] for call in calls(study)]
    assert len(points) - len(set(points)) == 1  # the one that was stopped
    assert coupler.load(study).run().beta == pytest.approx(BETA, abs=0.05)


def test_an_edit_made_elsewhere_is_never_overwritten(tmp_path, processes, visit):
    study = write_study(tmp_path / "s")
    page = visit(Server(processes, study))
    enter(page, "Mean of R", "6")
    study.write_text(theirs := study.read_text("utf-8").replace("mean = 2", "mean = 2.5"), "utf-8")
    enter(page, "Mean of R", "7")
    expect(page.locator("#refusal")).to_contain_text("changed elsewhere")
    expect(page.get_by_label("Mean of S")).to_have_value("2.5")
    expect(page.get_by_label("Mean of R")).to_have_value("6")
    expect(page.get_by_role("button", name="Undo")).to_be_disabled()
    assert study.read_text("utf-8") == theirs

    # Nor by what was half typed before the page heard of it.
    page.get_by_label("Mean of R").fill("11")
    study.write_text(theirs := theirs.replace("mean = 6", "mean = 8"), "utf-8")
    page.evaluate("dispatchEvent(new Event('focus'))")
    settled(page)
    page.keyboard.press("Tab")
    expect(page.locator("#refusal")).to_contain_text("changed elsewhere")
    expect(page.get_by_label("Mean of R")).to_have_value("8")
    assert study.read_text("utf-8") == theirs


def test_a_double_click_removes_one_reading_and_arrow_keys_save_once(tmp_path, processes, visit):
    study = write_study(tmp_path / "s", analysis="")
    entries = (
        f'[[updating.observations]]\nmeasured = "R"\nvalue = {x}\nerror = 1\n' for x in (4, 5, 6)
    )
    with study.open("a", encoding="utf-8") as file:
        file.write('[updating]\npersistent = "R"\n' + "".join(entries))
    page, before = visit(Server(processes, study)), tables(study)["variables"]
    page.get_by_label("Distribution of R").focus()
    for key in ("End", "Home", "ArrowDown", "Tab"):  # through uniform, and back to normal
        page.keyboard.press(key)
    press(page, "Readings", "link")
    page.get_by_role("button", name="Remove observation 1").dblclick()
    settled(page)
    assert [each["value"] for each in tables(study)["updating"]["observations"]] == [5, 6]
    assert tables(study)["variables"] == before


def test_everything_from_the_keyboard_with_a_reading(tmp_path, processes, visit):
    (study := tmp_path / "study.toml").write_text(
        f"""title = '''{HOSTILE}'''
        [variables]
        a = {{ distribution = "normal", mean = 0, std = 1, unit = '''{HOSTILE}''' }}
        [limit_states]
        "<b>g" = "3 + a"
        """,
        encoding="utf-8",
    )
    page = visit(Server(processes, study))

    def reach(name, then="Enter", typed=""):
        named = "e => e.getAttribute('aria-label') || e.textContent.trim()"
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate(f"({named})(document.activeElement)") == name:
                page.keyboard.type(typed)
                page.keyboard.press(then)
                return settled(page)
        pytest.fail(f"Tab never reaches {name}")

    expect(page.get_by_label("Title")).to_have_value(HOSTILE)
    reach("Standard deviation of a", typed="1,2x")
    expect(page.get_by_label("Standard deviation of a")).to_have_attribute("aria-invalid", "true")
    expect(page.get_by_label("Standard deviation of a")).to_be_focused()
    reach("Undo")
    reach("Next: limit states")
    reach("Target of <b>g", "ArrowDown")
    reach("Next: a trial run")
    reach("Run the study")
    page.get_by_role("link", name="See the verdict").wait_for()
    reach("See the verdict")
    expect(page.locator("#verdict")).to_contain_text("Verdict: not met")
    reach("Readings")
    reach("Add a reading")
    reach("Formula of observation 1", typed="a")
    reach("Value of observation 1", typed="0")
    reach("Error of observation 1", typed="1")
    reach("a was the same", "Space")
    reach("Undo")
    expect(page.get_by_label("a was the same")).not_to_be_checked()
    reach("a was the same", "Space")
    reach("Update β")
    page.get_by_role("link", name="See the verdict").wait_for()
    reach("See the verdict")
    expect(page.locator("#verdict")).to_contain_text(re.compile(r"Verdict: met\s*β = 4\.2[3-6]"))


def test_results_are_pasted_or_picked_from_a_file(tmp_path, processes, visit):
    study = write_study(tmp_path / "s")
    (lab := tmp_path / "lab é.csv").write_text(
        "Layer;S (kPa)\nClay;1,5\nSand;9\nClay;2\nClay;2,5\n", "utf-8"
    )
    page = visit(Server(processes, study))
    for name in "RS":
        page.get_by_label(f"Paste tests, bound or remove {name}").click()
    page.get_by_label("Test results of R").fill("R (kPa)\n4,5\n5\n>5,5\n")
    press(page, "Use these results for R")
    expect(page.locator("#refusal")).to_contain_text(">5,5")
    page.get_by_label("Test results of R").fill("R (kPa)\n4,5\n5\n5,5\n")
    press(page, "Use these results for R")
    expect(page.locator("#grid")).to_contain_text("Choose what failure depends on")
    pick(page, "What the tests of R stand for", "one weak spot")
    # A t with 2 degrees of freedom has its 5% value 2.92 scales down.
    expect(page.locator("#grid")).to_contain_text(f"{5 - 2.92 * 0.5 * (4 / 3) ** 0.5:.2f}")
    page.get_by_label("File for S").set_input_files(lab)
    for label, text in (("Column", "S"), ("Filter heading", "Layer"), ("Filter value", "Clay")):
        page.get_by_label(f"{label} for S").fill(text)
    press(page, "Use these results for S")
    pick(page, "What the tests of S stand for", "one weak spot")
    expect(page.locator("[id='variable S']")).to_contain_text("from 3 results")
    assert (study.parent / lab.name).read_bytes() == lab.read_bytes()


def test_every_example_passes_through_unchanged(tmp_path, processes, visit):
    """Each field is sent as it is shown. Then one is changed, and undone."""
    server = Server(processes, cwd=tmp_path)
    page = visit(server)
    send_all = """() => document.querySelectorAll("main input, main select").forEach(
        (each) => each.dispatchEvent(new Event("change", { bubbles: true })))"""
    for source in sorted(EXAMPLES.glob("*/study.toml")):
        press(page, "Start", "link")
        press(page, tables(source)["title"])
        study = tmp_path / source.parent.name / "study.toml"
        for screen in ("Limit states", "Before the run", "Readings", "Variables"):
            press(page, screen, "link")
            page.evaluate(send_all)
            settled(page)
            assert page.locator("#refusal, .mistake, #unplaced").all_inner_texts() == ["", ""], (
                source
            )
            assert study.read_bytes() == source.read_bytes()
        enter(page, f"Unit of {next(iter(tables(source)['variables']))}", "x")
        lines = [set(each.read_text("utf-8").splitlines()) for each in (study, source)]
        assert len(lines[0] - lines[1]) == 1 >= len(lines[1] - lines[0])
        press(page, "Undo")
        assert study.read_bytes() == source.read_bytes()


def test_a_collapsed_run_is_saved_as_a_project(tmp_path, processes, visit, command):
    folder = copied("plaxis-standin", tmp_path / "cut")
    assert command("run", folder, "--json").json["runs"]["collapsed"]
    page = visit(Server(processes, folder))
    press(page, "Run", "link")
    page.get_by_role("button", name=re.compile("Open run")).first.click()
    expect(page.get_by_role("status")).to_contain_text("saved as")
    (saved,) = folder.glob("cut-run-*.p2dx")
    runs = command("runs", folder, "--json").json["runs"]
    (run,) = (each for each in runs if f"cut-run-{each['run']}.p2dx" == saved.name)
    listed = command("inspect", saved, "--executable", "standin").out
    assert re.search(rf"(?i)suref +{run['inputs']['su']:.4g}", listed)


def test_the_doctor(tmp_path, processes, visit):
    page = visit(Server(processes, cwd=tmp_path))
    page.get_by_label("Program").fill("standin")
    press(page, "Run the doctor")
    expect(page.locator("#doctor")).to_contain_text("Nothing failed.")
