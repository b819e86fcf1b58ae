"""What a result rests on, in sentences."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

from coupler.report import wording
from coupler.results import Reliability, Result

Evidence = dict[str, Any]

AT_THE_POINT = 0.05  # standard deviations
_MOST_NAMED = 8
_UNSEEN = "The method cannot find a way to fail that none of its runs comes near."
_METHODS = {
    "form": "FORM, the first-order reliability method, takes the limit as a plane at the design "
    "point. β has no interval, since the error of that plane is not measured.",
    "sorm": "SORM, the second-order reliability method, takes the limit as a paraboloid at the "
    "design point. β has no interval, since the error of that surface is not measured.",
    "fosm": "FOSM, the first-order second-moment method, uses only means and standard deviations. "
    "It is for screening, and can be far from the true β.",
}


def evidence_of(result: Result) -> Evidence:
    """With blanks for what an earlier release did not store."""
    stored = result._evidence
    model = stored.get("study", {}).get("model")
    units = {n: v["unit"] for n, v in stored.get("study", {}).get("variables", {}).items()}
    name = model and str(model.get("project") or model.get("model") or model["adapter"])
    return {
        "legend": {"name": name or "", "inputs": {}, "outputs": {}, "units": units},
        "model_inputs": [],
        "model_units": None,
        "programs": [],
        "files": {},
        "defaults": {},
        "ranges": {},
        "data": [],
        "at_medians": None,
        "at_design_points": stored.get("mechanisms", {}),
        **stored,
    }


def banner(evidence: Evidence) -> str | None:
    model = evidence.get("study", {}).get("model", {})
    if model.get("executable") == "standin" or any("stand-in" in p for p in evidence["programs"]):
        return "For rehearsal, not for design: this rests on Coupler's stand-in, not on PLAXIS."
    if model.get("adapter", "").strip().casefold() == "mock":
        return "For rehearsal, not for design: this rests on a model that comes with Coupler."
    return None


def as_written(evidence: Evidence) -> str | None:
    """Which structure the headline β is that of, where design tables show others."""
    study = evidence.get("study", {})
    if not (design := study.get("design")):
        return None
    name = design["constant"]
    value = f"{wording.number(study['constants'][name])} {unit_of(evidence, name)}".strip()
    loads = (
        ", and its loads as they stand, not in the combinations" if design["combinations"] else ""
    )
    return f"As written, the study has {name} = {value}{loads}."


def is_updated(evidence: Evidence) -> bool:
    return bool(evidence.get("study", {}).get("updating", {}).get("observations"))


def unit_of(evidence: Evidence, name: str) -> str:
    return str(evidence["legend"]["units"].get(name, ""))


def influences(reliability: Reliability, evidence: Evidence) -> dict[str, float]:
    """α, the largest first. A discrete variable has none: its scenarios' shares tell its part."""
    variables = evidence.get("study", {}).get("variables", {})
    ranked = sorted((reliability.alpha or {}).items(), key=lambda each: -abs(each[1]))
    return {n: alpha for n, alpha in ranked if "probabilities" not in variables.get(n, ())}


def in_scenario(reliability: Reliability) -> str:
    return f" in the scenario {name}" if (name := reliability.details.get("scenario")) else ""


def facts(result: Result, evidence: Evidence) -> Iterator[tuple[str, str]]:
    yield "Model", _model(evidence)
    if files := list(evidence["files"].items()):
        listed = [
            f"{name}, saved {datetime.fromtimestamp(saved):%Y-%m-%d %H:%M}"
            for name, saved in files[:_MOST_NAMED]
        ]
        more = [f"and {len(files) - _MOST_NAMED} more"] * (len(files) > _MOST_NAMED)
        yield "Files", "; ".join(listed + more)
    yield "Scope", f"{scope(result)} The model's own error counts only if a variable stands for it."
    yield "Method", " ".join(_method(result, evidence))
    if is_updated(evidence):
        yield "Observations", _persistence(result)
    yield "Runs" if evidence["costly"] else "Evaluations", " ".join(_runs(result, evidence))
    if near := nearness(result, evidence):
        yield "Nearness to failure", near
    yield from (("Kept runs", wording.kept(runs)) for runs in result.kept_runs)
    has_codes = "codes" in result.sections
    if has_codes or any("(CC" in reason for reason in result.verdict_reasons):
        yield (
            "Eurocode",
            f"Coupler's Eurocode targets{' and factors' * has_codes} were checked against "
            "secondary sources only. Compare them with your national annex.",
        )


def _persistence(result: Result) -> str:
    """The user's statement, on which an update stands or falls."""
    rows = result.sections["updated"].rows if "updated" in result.sections else ()
    same, anew = ([str(row[0]) for row in rows if (row[1] == "persists") == own] for own in (1, 0))
    return (
        "β is updated with them."
        + f" The study states that these were the same then: {', '.join(same)}." * bool(same)
        + f" These were given, or drawn anew: {', '.join(anew)}." * bool(anew)
    )


def scope(result: Result) -> str:
    *others, last = [*result.limit_states][:_MOST_NAMED] or [""]
    if (more := len(result.limit_states) - _MOST_NAMED) > 0:
        others, last = [*others, last], f"{more} more"
    return f"Nothing is checked but {', '.join(others)}{' and ' * bool(others)}{last}."


def is_fitted(result: Result) -> bool:
    return result.governing.details.get("source") == "surrogate"


def nearness(result: Result, evidence: Evidence) -> str | None:
    """Whether the runs reached failure, or β extends their trend."""
    points = evidence.get("points", {})
    if (
        not (evidence.get("costly") and "counts" in points)
        or points["counts"]["unresolved"] == points["total"]
    ):
        return None
    failures = points["counts"]["failed"] + points["counts"]["collapsed"]
    text = f"{f'{failures:,}' if failures else 'None'} of the {points['total']:,} points tried"
    text += f"{in_scenario(result.governing)} lay beyond a limit"
    text += "." if failures or result.beta is None else ", so β extends their trend."
    distances = (each["distance"] for each in evidence["at_design_points"].values())
    if gaps := [distance for distance in distances if distance is not None]:
        which = "each" if len(gaps) > 1 else "the"
        within = f"within {max(gaps):.1f} standard deviations of"
        text += f" A run lies {'at' if max(gaps) <= AT_THE_POINT else within} {which} design point."
    return text


def _model(evidence: Evidence) -> str:
    text = evidence["legend"]["name"] or "None: the limit states are formulas"
    if evidence["programs"]:
        text += f", calculated by {' and '.join(evidence['programs'])}"
    return f"{text}." + (f" Its units are {u}." if (u := evidence["model_units"]) else "")


def _method(result: Result, evidence: Evidence) -> Iterator[str]:
    if result.method in _METHODS:
        yield _METHODS[result.method]
        if result.beta is not None and result.method != "fosm":
            yield "The search converged."
    elif is_fitted(result):
        count = result.governing.details.get("runs_fitted")
        runs = f"{count:,} runs" if count else "the runs of each scenario"
        yield (
            f"Active learning (auto): β is read from a surface fitted to {runs}, and the "
            "interval includes the doubt about that surface."
        )
    else:
        name = wording.METHOD_NAMES[result.method].split(" (")[0]
        yield f"{name[0].upper()}{name[1:]}."
        if result.beta is not None:
            yield "β comes from the model itself, with no fitted surface."
            yield result.governing.message
    if evidence["costly"] and result.method in ("auto", "form", "sorm"):
        yield _UNSEEN


def _runs(result: Result, evidence: Evidence) -> Iterator[str]:
    counts, has_tasks = result.runs, result._tasks.keys() - {"characteristic"}
    yield f"{counts.new + counts.reused:,}{', with those of the tables' * bool(has_tasks)}."
    if counts.collapsed:
        yield (
            f"In {counts.collapsed:,} of them the soil collapsed before all results existed. "
            "Such a run counts as a failure of every limit state. In PLAXIS, it counts only for "
            "the limit states that depend on the collapsed phase."
        )
    # On formulas they are mostly far probes, unless a warning says otherwise.
    if counts.unresolved and (evidence["costly"] or result.warnings):
        yield (
            f"{counts.unresolved:,} had no result. Those count as failures, unless a repeat "
            "beside them gave one."
        )
