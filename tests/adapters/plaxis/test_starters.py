"""From each bundled project to a verdict and a report, with no edit, as a user would go."""

import math

import numpy as np
import pytest
from scipy import optimize, special

from mock_fem.standin.layouts import dam, embankment

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("own_temporary_folder")]

SAMPLES = 4000


@pytest.fixture
def starter_result(command, tmp_path, monkeypatch):
    def run(example, project):
        assert command("example", example, tmp_path).code == 0
        monkeypatch.chdir(tmp_path)
        assert command("inspect", project, "--executable=standin", "--write=new.toml").code == 0
        checked = command("check", "new.toml")
        assert (checked.code, "Warning" in checked.out + checked.err) == (0, False)
        result = command("run", "new.toml", "--json").json
        assert command("report", "new.toml").code == 0
        assert "Verdict" in (tmp_path / "new.html").read_text(encoding="utf-8")
        assert result["warnings"] == []
        return result

    return run


def lognormal(mean, cov, z):
    spread = math.sqrt(math.log(1 + cov**2))
    return mean * math.exp(spread * z - spread**2 / 2)


def beta_of(factor, size):
    """By importance sampling round SciPy's design point, straight on the stand-in's formula."""
    limit = {"type": "eq", "fun": lambda u: factor(u) - 1}
    centre = optimize.minimize(lambda u: u @ u, np.full(size, -0.1), constraints=limit).x
    points = centre + np.random.default_rng(1).standard_normal((SAMPLES, size))
    weights = np.exp(centre @ centre / 2 - points @ centre)
    return -special.ndtri(np.mean(weights * [factor(u) < 1 for u in points]))


def test_the_embankment_has_a_beta_of_its_own_in_each_branch(starter_result):
    def factor(ages, u):
        fill = embankment._FILL | {"phi": lognormal(30, 0.1, u[0])}
        clay = embankment._CLAY | {
            "cRef": lognormal(8, 0.2, u[1]),
            "phi": lognormal(25, 0.1, u[2]),
            "lambdaModified": lognormal(0.1, 0.2, u[3]),
            "PermVertical": lognormal(0.002, 0.8, u[4]),
        }
        return embankment._results(fill, clay, 1.7, ages)[0]

    result = starter_result("plaxis-embankment", "embankment.p2dx")
    assert (result["verdict"], result["runs"]["collapsed"] > 0) == ("not_met", True)
    for name, ages in {"stability_rapid": [2, 1], "stability_slow": [62, 1]}.items():
        exact = beta_of(lambda u, ages=ages: factor(ages, u), 5)
        assert result["limit_states"][name]["beta"] == pytest.approx(exact, abs=0.1)


def test_the_dam_meets_its_target(starter_result):
    def after_rapid_drawdown(u):
        fill = dam._FILL | {"cRef": lognormal(5, 0.2, u[0]), "phi": lognormal(33, 0.1, u[1])}
        fill |= {"ERef": lognormal(2e4, 0.2, u[2]), "PermVertical": lognormal(0.02, 0.8, u[3])}
        core = {"sURef": lognormal(60, 0.2, u[4]), "ERef": lognormal(12e3, 0.2, u[5])}
        core["PermVertical"] = lognormal(5e-4, 0.8, u[6])
        return dam._safety_factor(fill, core, dam._after_drawdown(fill, core, 20, 2))

    result = starter_result("plaxis-dam", "dam.p2dx")
    assert result["verdict"] == "met"
    betas = {name: found["beta"] for name, found in result["limit_states"].items()}
    assert betas["stability_rapid"] == pytest.approx(beta_of(after_rapid_drawdown, 7), abs=0.1)
    assert betas["stability_slow"] > betas["stability_rapid"] + 0.3


def test_the_sheet_pile_meets_its_target(starter_result):
    assert starter_result("plaxis-sheet-pile", "wall.p2dx")["verdict"] == "met"
