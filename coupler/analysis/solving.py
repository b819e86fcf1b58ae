"""One analysis by the study's method, from its problem to its result."""

from collections.abc import Callable
from dataclasses import replace

from coupler.analysis import past
from coupler.analysis.sample import PointSample
from coupler.analysis.translation import Translation
from coupler.errors import Complaint, NoAnswer
from coupler.results import Result
from coupler.study.checked import CheckedStudy
from coupler.study.extrapolation import beyond_the_data
from solvers import methods
from solvers.errors import InputError
from solvers.options import Options
from solvers.problem import Problem
from solvers.results import Analysis, Estimate, Status
from solvers.updating.method import updated


def solve(
    translation: Translation,
    problem: Problem,
    sample: PointSample,
    options: Options,
    pose: Callable[[Translation, PointSample], Problem],
    is_weighed: bool,
) -> Result:
    """`sample` collects the problem's points. `pose` gives the problem of an earlier state."""
    study, method = translation.study, translation.study.file.analysis.method
    evidence: dict[str, object] = {"sample": sample}

    def problem_of(state: CheckedStudy) -> Problem:
        return pose(Translation(state), PointSample(state))

    try:
        if study.entries:
            observed = past.evidence(study, problem, problem_of, is_weighed)
            prior, analysis, knowledge = updated(problem, observed, method, options)
            before = replace(translation.result(prior), _evidence={"sample": sample})
            evidence |= {"prior": before, "knowledge": knowledge}
        else:
            analysis = methods.analyse(problem, method, options)
    except InputError as error:
        raise study.source.refuse([Complaint(("analysis",), str(error))]) from error
    except NoAnswer as stop:
        none = Estimate(status=Status.NOT_CONVERGED, message=str(stop))
        analysis = Analysis.of([none] * problem.targets)
    result = translation.result(analysis)
    warnings = (*result.warnings, *beyond_the_data(study, result))
    return replace(result, warnings=warnings, _evidence=evidence)
