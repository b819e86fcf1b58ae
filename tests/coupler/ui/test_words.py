"""The page knows the checks' messages by their words, so each is tried on a real one."""

import re

import pytest

import coupler
from coupler.ui.screens import on_the_page, remedy
from tests.coupler.test_site_data import PHI, C
from tests.coupler.updating_cases import footing, lognormal

R, S = lognormal(10, 0.2), lognormal(4, 0.2)
TESTS = {"distribution": "lognormal", "data": [9, 10, 12]}
FOR_PROGRAMMERS = r"\[\w+\]|--\w|variance_factor|relative_error|cov =|decimal =|quotes"


def study(model=None, g="R - S", method="auto", most=None, **variables):
    return {
        "variables": {"R": R, "S": S} | variables,
        "limit_states": {"g": g},
        "analysis": {"method": method, "target_beta": 2, "max_runs": most},
    } | ({"model": model} if model else {})


def said(tables):
    try:
        return coupler.Study(**tables).run().warnings
    except coupler.StudyError as error:
        return [each.message for each in error.complaints]


@pytest.mark.parametrize(
    ("tables", "words", "button"),
    [
        (study(g="R + S"), "under Limit states", "Go to the limit states"),
        (study(R=R | {"cov": None, "std": 0.05}), "as a CoV", "Go to the variables"),
        (study(R=R | {"cov": 0.002}), "remove the variable", "Go to the variables"),
        (
            study(R=TESTS | {"variance_factor": 1}, g="R - S / 2"),
            "bound under Variables",
            "Go to the variables",
        ),
        (study(g="c + phi + R - S - 33", method="form", c=C, phi=PHI), "auto", "Use auto"),
        (study(lambda R, S: {"m": R - S}, "m", most=5), "runs", "Allow more runs"),
        (footing(12), "wrong model", "Go to the readings"),
    ],
)
def test_a_warning_has_the_button_that_mends_it(tables, words, button):
    (warning,) = (each for each in said(tables) if words in on_the_page(each))
    assert remedy(warning).words == button
    assert not re.search(FOR_PROGRAMMERS, on_the_page(warning))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (study(R=TESTS), "Choose what failure depends on"),
        (study(R=R | {"mean": "75,000"}), "write 75000 or 75.000"),
        (study(R=R | {"mean": "10 kPa"}), "type the number alone"),
        (study(R=R | {"mean": ""}), "Enter a number."),
        (footing({"measured": "ux", "error": 1}), "Enter what was read."),
        (footing({"measured": "ux", "value": 1}), "in either box"),
    ],
)
def test_a_mistake_speaks_of_boxes_and_not_of_keys(tables, words):
    (message,) = map(on_the_page, said(tables))
    assert words in message and not re.search(FOR_PROGRAMMERS, message)
