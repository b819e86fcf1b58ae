"""What is kept with a result so that its report needs neither the study file nor the model."""

import platform
import time
from collections.abc import Collection, Mapping
from dataclasses import asdict
from importlib import metadata
from typing import Any

import numpy as np

from coupler.analysis.evaluation import is_costly
from coupler.analysis.readings import Reading, readings
from coupler.analysis.sample import PointSample
from coupler.results import Result, plain
from coupler.runs.model import BoundModel
from coupler.runs.records import Run
from coupler.study import advice, scenarios
from coupler.study.checked import CheckedStudy
from coupler.study.slips import Seen
from solvers.probability.marginal import Marginal

_MOST_CURVES = 24
_CURVE_REACH, _REACH_IF_HEAVY = 3.8, 2.6  # in z


def _leading_sample(result: Result) -> PointSample:
    """Of the analysis, or of the scenario with the largest share."""
    if each := result._evidence.get("scenarios"):
        result = each[result.governing.details["scenario"]].result
    sample: PointSample = result._evidence["sample"]
    return sample


def ranges_of(result: Result) -> dict[str, Seen]:
    """The leading scenario's. Another's serve for an output that it never gave."""
    others = (each.result for each in result._evidence.get("scenarios", {}).values())
    seen = (pair for other in others for pair in other._evidence["sample"].ranges.items())
    return dict(seen) | _leading_sample(result).ranges


def other_models(study: CheckedStudy) -> list[str]:
    """The states of those that scenarios have to themselves."""
    return [s.model.makeup.state for s in scenarios.variants(study) if s.own_model and s.model]


def is_of_model(evidence: Mapping[str, Any], model: BoundModel) -> bool:
    """Whether a stored result, of any release, came from the model as it is now."""
    return evidence.get("model_state") == model.makeup.state or evidence["fingerprint"] in (
        model.fingerprint,
        model.fingerprint_in_format_1,
    )


def evidence(
    study: CheckedStudy, result: Result, stored: list[Run], programs: Collection[str]
) -> dict[str, Any]:
    """Plain JSON values, stored with the result and covered by its format number."""
    sample = _leading_sample(result)
    versions = {name: version_of(name) for name in ("reliability-coupler", "numpy", "scipy")}
    pairs = enumerate(zip(study.space.names, study.space.marginals, strict=True))
    units = advice.units_of(run.attempt for run in stored)
    at_medians, at_design_points = _readings(study, result, stored)
    models = [each.model for each in scenarios.variants(study) if each.model]
    return {
        "finished": time.time(),
        "versions": {**versions, "Python": platform.python_version()},
        "platform": platform.platform(),
        "fingerprint": study.model.fingerprint if study.model else None,
        "model_state": study.model.makeup.state if study.model and study.model.spec else None,
        "study": plain(study.file.model_dump(mode="json", exclude_none=True)),
        "study_text": study.source.text,
        "costly": is_costly(study),
        "marginals": {
            name: _marginal(
                m, place < _MOST_CURVES and study.file.variables[name].distribution != "discrete"
            )
            for place, (name, m) in pairs
        },
        "points": sample.to_json(),
        "legend": asdict(study.legend(units)),
        "model_inputs": list(study.model_inputs),
        "model_units": units and str(units),
        "programs": sorted(programs),
        "files": {name: time for model in models for name, time in model.saved().items()},
        "other_models": other_models(study),
        "data_digests": scenarios.data_digests(study),
        "defaults": study.defaults,
        "ranges": {name: [seen.least, seen.greatest] for name, seen in sample.ranges.items()},
        "at_medians": plain(at_medians),
        "at_design_points": plain(at_design_points),
    }


def _readings(
    study: CheckedStudy, result: Result, stored: list[Run]
) -> tuple[Reading | None, dict[str, Reading]]:
    """With scenarios, each is that of the one with the largest share."""
    if not (each := result._evidence.get("scenarios")):
        runs = {run.id: run for run in stored} | result._evidence["sample"].runs
        return readings(result, study, runs.values())
    leads = {name: found.details["scenario"] for name, found in result.limit_states.items()}
    own = {
        name: _readings(each[name].scenario.study, each[name].result, [])
        for name in {*leads.values(), result.governing.details["scenario"]}
        if not each[name].scenario.is_certain
    }
    at_points = {
        n: own[lead][1][n] for n, lead in leads.items() if lead in own and n in own[lead][1]
    }
    return own.get(result.governing.details["scenario"], (None,))[0], at_points


def version_of(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _marginal(marginal: Marginal, with_curve: bool) -> Any:
    reach = _CURVE_REACH if np.isfinite(marginal.std) else _REACH_IF_HEAVY
    low, high = marginal.to_physical(np.array([-reach, reach]))
    x = np.linspace(low, high, 120 if with_curve else 0)
    return plain(
        {
            "mean": marginal.mean,
            "std": marginal.std,
            "median": marginal.quantile(0.5),
            "p05": marginal.quantile(0.05),
            "p95": marginal.quantile(0.95),
            "x": x,
            "density": marginal.pdf(x),
        }
    )
