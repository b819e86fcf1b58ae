"""What a first study varies and reads, and what it leaves as it is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from adapters.errors import SetupError
from adapters.plaxis.description import (
    MaterialDescription,
    ProjectDescription,
    StructureDescription,
)
from adapters.plaxis.phases import Phase
from adapters.plaxis.starter import soils
from adapters.plaxis.starter.soils import Input
from adapters.units import LENGTHS

_LOAD_COV = 0.2
_DISPLACEMENT_LIMIT = 0.05  # m; a placeholder, as the study says

Lineages = Mapping[str | None, list[Phase]]


@dataclass
class Starter:
    """
    Attributes:
        limit_states: By name, the formula.
        suggestions: Limit states whose limit only the user knows.
        left_out: A line for each thing that stays fixed, or is not read.
    """

    project: ProjectDescription
    inputs: list[Input] = field(default_factory=list)
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    limit_states: dict[str, str] = field(default_factory=dict)
    suggestions: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


def choose(project: ProjectDescription) -> Starter:
    """Return a first study, which varies what its limit states depend on.

    Each safety phase is a limit state. With none, the largest displacement at the end of each
    branch of phases is. Each structure gets outputs of its own in each branch.
    """
    starter = Starter(project)
    lineages: dict[str | None, list[Phase]] = {None: []}
    for phase in project.phases:
        lineages[phase.name] = [*lineages[phase.previous], phase]
    usable = [phase for phase in project.phases[1:] if _is_usable(starter, lineages[phase.name])]
    safety = [phase for phase in usable if phase.kind == "safety"]
    stages = [phase for phase in (project.phases[0], *usable) if phase.kind != "safety"]
    ends = _ends_to_read(stages, safety, lineages)
    needed = {step for end in (*safety, *ends) for step in lineages[end.name]}
    judged = {step for end in safety or ends for step in lineages[end.name]}
    _take_materials(starter, needed, judged, has_safety=bool(safety))
    if not (usable and any(each.cov and each.varies for each in starter.inputs)):
        raise SetupError(
            "\n".join(
                [
                    "A starter study needs a phase after the initial one, and a soil in use that "
                    "has a label of its own and whose strength or stiffness can be set.",
                    *starter.left_out,
                ]
            )
        )

    for phase, ending in _endings(safety).items():
        starter.outputs[f"msf{ending}"] = {"phase": word_for(phase, project), "result": "MSF"}
        starter.limit_states[f"stability{ending}"] = f"msf{ending} - 1"
    limit = _DISPLACEMENT_LIMIT / LENGTHS.get(project.units.length if project.units else "", 1)
    for phase, ending in _endings([end for end in ends if end.previous is not None]).items():
        _read(starter, f"u_max{ending}", phase, "Soil.Utot", "max")
        if safety:
            starter.suggestions[f"displacement{ending}"] = f"LIMIT - u_max{ending}"
        else:
            starter.limit_states[f"displacement{ending}"] = f"{limit:.3g} - u_max{ending}"

    suffixes = suffixes_of([structure.name for structure in project.structures])
    for structure, suffix in zip(project.structures, suffixes, strict=True):
        active = [p for p in stages if p in needed and p.name in structure.active_in]
        _take_structure(starter, structure, suffix, _last_of(active, lineages), judged)
    starter.left_out += _fixed_water(project, needed)
    if spare := [str(phase) for phase in stages if phase not in needed]:
        starter.left_out.append(f"Not calculated: phase {', '.join(spare)}.")
    return starter


def _ends_to_read(stages: list[Phase], safety: list[Phase], lineages: Lineages) -> list[Phase]:
    """Return the last phase of the longest branch, and of each branch with a safety phase."""
    ends = _last_of(stages, lineages)
    longest = max(reversed(ends), key=lambda phase: len(lineages[phase.name]))
    checked = {phase.previous for phase in safety}
    return [
        end
        for end in ends
        if not safety or end is longest or any(step.name in checked for step in lineages[end.name])
    ]


def _last_of(phases: list[Phase], lineages: Lineages) -> list[Phase]:
    """Return those of the phases that none of the others comes after."""
    earlier = {step for phase in phases for step in lineages[phase.previous]}
    return [phase for phase in phases if phase not in earlier]


def _endings(phases: list[Phase]) -> dict[Phase, str]:
    """Return an ending for names that tells the phases apart. A single phase needs none."""
    if len(phases) == 1:
        return {phases[0]: ""}
    in_order = sorted(phases, key=lambda phase: (len(phase.name), phase.name))
    suffixes = suffixes_of([phase.label for phase in in_order])
    return {phase: f"_{suffix}" for phase, suffix in zip(in_order, suffixes, strict=True)}


def _is_usable(starter: Starter, lineage: list[Phase]) -> bool:
    phase = lineage[-1]
    if factored := next((step for step in lineage if step.approach), None):
        reason = f"it depends on the design approach {factored.approach!r}, with partial factors"
    elif phase.kind == "safety" and phase.loading == "target":
        reason = "it stops at a target ΣMsf, which is not a safety factor"
    elif phase.kind == "safety" and phase.loading is None:
        reason = "PLAXIS does not tell whether it stops at a target ΣMsf"
    else:
        return True
    starter.left_out.append(f"Phase {phase} is not read: {reason}.")
    return False


def _take_materials(
    starter: Starter, needed: Collection[Phase], judged: Collection[Phase], *, has_safety: bool
) -> None:
    """`judged` are the phases on which the limit states depend."""
    materials = starter.project.materials
    labels = Counter(material.label for material in materials)
    suffixes = suffixes_of([material.label for material in materials])
    in_soil = [m for m in materials if m.kind == "SoilMat" and _phases_with(m.used_in, needed)]
    taken: dict[str, list[Input]] = {}
    # The soils come first, since the material of an interface may follow one of them.
    pairs = sorted(zip(materials, suffixes, strict=True), key=lambda pair: pair[0] not in in_soil)
    for material, suffix in pairs:
        described = f"material {material.label!r}"
        if material.kind != "SoilMat":
            fixed = "everything"
        elif material not in in_soil and not _phases_with(material.interfaces_in, needed):
            fixed = "everything, because no active soil or interface has it in these phases"
        elif labels[material.label] > 1:
            fixed = (
                "everything, including its strength, because another material has the same label"
            )
        elif material in in_soil:
            phases = _phases_with(material.used_in, judged)
            inputs = _of_soil(starter, material, suffix, phases, len(in_soil) > 1, has_safety)
            taken[material.label], fixed = inputs, soils.left_fixed(material, inputs)
        else:
            described += ", which is used by interfaces"
            originals = [m for m in in_soil if soils.strength_of(m) == soils.strength_of(material)]
            leaders = taken.get(originals[0].label, []) if originals else []
            is_judged = bool(_phases_with(material.interfaces_in, judged))
            inputs = _of_interface(starter, material, suffix, leaders, is_judged)
            taken[material.label], fixed = inputs, soils.left_fixed(material, inputs)
        starter.left_out.append(f"Fixed in {described}: {fixed}.")
    starter.inputs += [each for inputs in taken.values() for each in inputs]


def _phases_with(users: Collection[str] | None, phases: Collection[Phase]) -> list[Phase]:
    """Return those of the phases that use something. If PLAXIS does not tell, all of them do."""
    return [phase for phase in phases if users is None or phase.name in users]


def _of_soil(
    starter: Starter,
    soil: MaterialDescription,
    suffix: str,
    judged: list[Phase],
    has_neighbours: bool,
    has_safety: bool,
) -> list[Input]:
    """Return a soil's inputs. `judged` are the phases with it on which a limit state depends."""
    flows = {flow for phase in judged for flow in phase.flows}
    # The rate of consolidation follows from permeability and stiffness. A drained soil has no
    # excess pore pressure to lose, and in steady flow only the ratios between soils matter.
    consolidates = "coupled" in flows or ("consolidation" in flows and soil.drainage != "drained")
    seeps = consolidates or "transient" in flows or ("steady" in flows and has_neighbours)
    inputs = [
        replace(
            each, varies=bool(judged) and (consolidates or not (each.is_stiffness and has_safety))
        )
        for each in soils.inputs_of(soil, suffix, starter.project.units)
    ]
    if not any(phase.flows for phase in starter.project.phases):
        return inputs
    if permeability := soils.permeability_of(soil, suffix):
        return [*inputs, replace(permeability, varies=seeps)]
    if flows:
        starter.left_out.append(
            f"Fixed: the permeability of {soil.label!r}, although water flows in the project. "
            "It is zero or locked. To vary it, switch off 'Use defaults' on the material's "
            "Groundwater tab."
        )
    return inputs


def _of_interface(
    starter: Starter,
    material: MaterialDescription,
    suffix: str,
    leaders: list[Input],
    is_judged: bool,
) -> list[Input]:
    """Return the strength of an interface's material. The copy of a soil follows `leaders`."""
    by_property = {str(each.target["property"]): each for each in leaders if each.cov}
    inputs = []
    for each in soils.inputs_of(material, suffix, starter.project.units):
        if each.is_stiffness:
            continue
        if leader := by_property.get(each.target["property"]):
            inputs.append(replace(each, cov=None, formula=leader.name))
        else:
            inputs.append(replace(each, varies=is_judged))
    if not leaders and inputs:
        starter.left_out.append(
            f"The strength of {material.label!r} varies independently of the soil. If it follows "
            "from a soil's strength, derive it from that: β is otherwise too high."
        )
    return inputs


def _take_structure(
    starter: Starter,
    structure: StructureDescription,
    suffix: str,
    lasts: list[Phase],
    judged: Collection[Phase],
) -> None:
    """`lasts` has, for each branch, the last calculated phase in which the structure is active."""
    name, kind = structure.name, structure.kind
    if kind in ("UserWaterLevel", "Borehole"):
        return
    if not lasts:
        starter.left_out.append(f"{name} does not act in the phases that are calculated.")
    elif kind.endswith("Load"):
        target = {"load": name, "by": "factor"}
        varies = bool(_phases_with(structure.active_in, judged))
        starter.inputs.append(Input(f"factor_{suffix}", target, 1.0, cov=_LOAD_COV, varies=varies))
    elif kind == "Plate":
        for phase, ending in _endings(lasts).items():
            _read_plate(starter, name, suffix + ending, phase)
    elif kind.endswith("Anchor"):
        for phase, ending in _endings(lasts).items():
            _read(starter, f"n_{suffix}{ending}", phase, f"{kind}.N", "max_abs", name)
            starter.suggestions[f"force_{suffix}{ending}"] = f"LIMIT - n_{suffix}{ending}"
        starter.left_out.append(
            f"Fixed: any prestress of {name}. Its force is read only in phase "
            f"{', '.join(map(str, lasts))}."
        )
    else:
        starter.left_out.append(f"Not read: the forces in {name}.")


def _read_plate(starter: Starter, name: str, suffix: str, phase: Phase) -> None:
    # An envelope holds the earlier phases too, and one of those may govern.
    envelope = "Plate.M11Envelope{}" if starter.project.is_3d else "Plate.MEnvelope{}2D"
    _read(starter, f"m_max_{suffix}", phase, envelope.format("Max"), "max", name)
    _read(starter, f"m_min_{suffix}", phase, envelope.format("Min"), "min", name)
    _read(starter, f"u_{suffix}", phase, "Plate.Utot", "max", name)
    starter.suggestions[f"bending_{suffix}"] = f"LIMIT - max(m_max_{suffix}, -m_min_{suffix})"
    starter.suggestions[f"deflection_{suffix}"] = f"LIMIT - u_{suffix}"


def _fixed_water(project: ProjectDescription, needed: Collection[Phase]) -> Iterator[str]:
    for structure in project.structures:
        if structure.kind not in ("UserWaterLevel", "Borehole"):
            continue
        fixed = f"Fixed: the water level of {structure.name}"
        if (users := project.users_of(structure)) is None:
            yield f"{fixed}."
            continue
        phases = [
            p for p in project.phases if p in needed and p.name in users and p.kind != "safety"
        ]
        if all(phase.name in users for phase in needed):
            yield f"{fixed}, which is used in every phase."
        elif phases:
            yield f"{fixed}, which is used in phase {', '.join(map(str, phases))}."
        else:
            yield f"The water level of {structure.name} is not used in the calculated phases."


def _read(
    starter: Starter, name: str, phase: Phase, result: str, take: str, structure: str | None = None
) -> None:
    reading = {"phase": word_for(phase, starter.project), "result": result, "take": take}
    starter.outputs[name] = reading | ({"structure": structure} if structure else {})


def suffixes_of(labels: list[str]) -> list[str]:
    """A distinct ending for names from each label, whatever it is written in."""
    suffixes: list[str] = []
    for label in labels:
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        stem = "_".join(re.findall(r"[a-z0-9]+", plain.lower()))[:24].strip("_")
        suffix, number = stem or "1", 1
        while suffix in suffixes or suffix == "max":  # u_max is taken
            number += 1
            suffix = f"{stem}_{number}".lstrip("_")
        suffixes.append(suffix)
    return suffixes


def word_for(phase: Phase, project: ProjectDescription) -> str:
    """Its label if that is unmistakable, and else its name."""
    words = [
        word for other in project.phases if other != phase for word in (other.name, other.label)
    ]
    return phase.name if phase.label in words else phase.label
