"""The variables as rows of a grid, each with its density."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from adapters.plaxis.description import ProjectDescription
from coupler.report.wording import measured
from coupler.study import schema
from coupler.study.advice import is_far
from coupler.study.checked import with_derived
from coupler.study.checking import sound
from coupler.study.variables import fits_of, joint_distribution
from coupler.ui.desk import Opened
from coupler.ui.sentences import Vocabulary
from solvers.probability.marginal import Marginal

WIDTH, HEIGHT = 120, 28
"""Of a density's drawing."""

FAMILIES = {
    "lognormal": "lognormal",
    "normal": "normal",
    "gumbel": "Gumbel (maxima)",
    "gumbel_min": "Gumbel (minima)",
    "gamma": "gamma",
    "weibull": "Weibull",
    "uniform": "uniform",
}
# As in the manual's page on choosing, from the JCSS Probabilistic Model Code.
_TYPICAL = {
    r"gamma.*|γ": "5 to 10% for a unit weight",
    r"(phi|φ)(_.*)?": "10 to 20% for tan φ′, and less for φ′ itself",
    r"c(_.*)?": "10 to 50% for an effective cohesion",
    r"(su|cu)(_.*)?": "10 to 40% for an undrained strength",
    r"e(50|oed|ur)?(_.*)?": "20 to 100% for a stiffness",
}
_FAMILY = TypeAdapter[str](schema.Family)
_IN_COLUMNS = {"distribution", "unit", "mean", "cov", "std", "lower", "upper", "variance_factor"}
_REACH, _POINTS = 3.0, 41  # in z


@dataclass(frozen=True)
class Curve:
    """`whole` and `middle` are outlines; the middle runs from the 5% value to the 95% one."""

    median: float
    whole: str
    middle: str
    low: str
    high: str
    mean: str
    std: str
    cov: str


@dataclass(frozen=True)
class Row:
    """
    Attributes:
        sets: What it is in the model.
        saved: The project's own value, once that has been read.
        others: Its further numbers, which have no column.
        tests: How many results it is fitted to.
    """

    name: str
    table: Mapping[str, Any]
    sets: str
    saved: float | None
    curve: Curve | None
    others: list[str]
    typical: str
    tests: int

    @property
    def extras(self) -> str:
        """What is given and has no column, so that none of it is hidden."""
        bounds = () if self.family == "uniform" else ("lower", "upper")
        given = [
            f"{key.replace('_', ' ')} {self.table[key]}"
            for key in (*self.others, *bounds)
            if key in self.table
        ]
        return ", ".join(given + ["averaged over a region"] * ("averaging" in self.table))

    @property
    def family(self) -> str:
        return family_of(self.table)

    @property
    def is_far_from_saved(self) -> bool:
        return self.curve is not None and is_far(self.curve.median, self.saved)

    @property
    def has_moments(self) -> bool:
        """Whether a mean and a spread can be typed."""
        return "data" not in self.table and self.family in FAMILIES.keys() - {"uniform"}


def family_of(table: Mapping[str, Any]) -> str:
    """However the file spells it. Empty for none."""
    try:
        return _FAMILY.validate_python(table.get("distribution"))
    except ValidationError:
        return ""


def rows(opened: Opened, words: Vocabulary, project: ProjectDescription | None) -> Iterator[Row]:
    marginals, tests = _marginals(opened)
    for name in opened.table("variables"):
        table = opened.table("variables", name)
        typical = (
            text for pattern, text in _TYPICAL.items() if re.fullmatch(pattern, name.casefold())
        )
        yield Row(
            name=name,
            table=table,
            sets=words.legend.inputs.get(name, ""),
            saved=_saved(opened.table("model", "inputs", name), project),
            curve=_curve(marginals[name], family_of(table) == "discrete")
            if name in marginals
            else None,
            others=[
                k for k, x in table.items() if k not in _IN_COLUMNS and isinstance(x, int | float)
            ],
            typical=next(typical, ""),
            tests=tests.get(name, 0),
        )


def _marginals(opened: Opened) -> tuple[dict[str, Marginal], dict[str, int]]:
    """Of the sound variables, whatever is wrong elsewhere."""
    if study := opened.study:
        space, fits = study.space, study.fits
    else:
        variables = sound(schema.Variable, opened.table("variables"))
        fits = fits_of(variables, opened.path.parent, [])
        fixed = with_derived(
            {n: schema.value_of(x) for n, x in opened.table("constants").items()}, {}
        )
        fixed = {name: x for name, x in fixed.items() if isinstance(x, int | float)}
        if (found := joint_distribution(variables, fits, {}, variables, fixed, [])) is None:
            return {}, {}
        space = found
    counts = {name: len(fit.results.values) for name, fit in fits.items()}
    return dict(zip(space.names, space.marginals, strict=True)), counts


def _saved(target: Mapping[str, Any], project: ProjectDescription | None) -> float | None:
    if target.get("by", "value") != "value":
        return 1.0 if target["by"] == "factor" else 0.0
    materials = (
        (m for m in project.materials if m.label == target.get("material")) if project else ()
    )
    wanted = str(target.get("property")).casefold()
    return next(
        (p.value for m in materials for p in m.properties if p.name.casefold() == wanted), None
    )


@lru_cache(maxsize=2048)
def _curve(marginal: Marginal, is_discrete: bool) -> Curve:
    first, low, median, high, last = marginal.to_physical(
        np.array([-_REACH, -1.645, 0, 1.645, _REACH])
    ).tolist()
    first, last = max(first, 2 * low - high), min(last, 3 * high - 2 * low)  # heavy tails are cut
    outlines = ["", ""]
    if not is_discrete and last > first:
        x = np.linspace((first, low), (last, high), _POINTS).T
        density = np.nan_to_num(marginal.pdf(x), posinf=0)
        across, up = (
            WIDTH * (x - first) / (last - first),
            HEIGHT * (1 - density / (density.max() or 1)),
        )
        outlines = [
            f"M{a[0]:.1f},{HEIGHT} {' '.join(map('{:.1f},{:.1f}'.format, a, b))} "
            f"{a[-1]:.1f},{HEIGHT}"
            for a, b in zip(across, up, strict=True)
        ]
    mean, std = marginal.mean, marginal.std

    def shown(value: float) -> str:
        return measured(value, min((high - low) / 2, abs(value) / 10)) if np.isfinite(value) else ""

    cov = f"{100 * std / mean:.3g}" if mean > 0 and np.isfinite(std) else ""
    return Curve(
        median, outlines[0], outlines[1], shown(low), shown(high), shown(mean), shown(std), cov
    )
