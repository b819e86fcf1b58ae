"""What can be uncertain in a PLAXIS project, and the study that follows from the user's ticks."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from adapters.errors import SetupError
from adapters.plaxis import legend
from adapters.plaxis.description import ProjectDescription
from adapters.plaxis.mappings import Target
from adapters.plaxis.starter import choose, soils, study_text
from adapters.plaxis.starter.choices import suffixes_of
from adapters.plaxis.starter.soils import Input
from coupler.study.formula import compile_formula
from coupler.ui.document import Edit, edited
from coupler.ui.naming import unused

_WATER_STD = 0.3  # a placeholder, in the project's unit of length


@dataclass(frozen=True)
class Tick:
    """
    Attributes:
        followers: What keeps its ratio to it.
        is_usual: Whether the starter study varies it.
    """

    lead: Input
    distribution: dict[str, Any]
    followers: list[Input]
    is_usual: bool

    @property
    def words(self) -> str:
        also = ", ".join(each.target["property"] for each in self.followers)
        return legend.in_words(Target(**self.lead.target)) + f", with {also}" * bool(also)

    def edits(self) -> Iterator[Edit]:
        unit = {"unit": self.lead.unit} if self.lead.unit else {}
        yield ("variables", self.lead.name), self.distribution | unit
        yield from ((("derived", each.name), each.formula) for each in self.followers)
        for each in (self.lead, *self.followers):
            yield ("model", "inputs", each.name), each.target


def ticks(project: ProjectDescription) -> dict[str, Tick]:
    usual, found = choose(project).inputs, {}
    in_use = {each.target.get("material") for each in usual}
    suffixes = suffixes_of([material.label for material in project.materials])
    inputs = list(usual)
    for material, suffix in zip(project.materials, suffixes, strict=True):
        inputs += (
            soils.further_inputs(material, suffix, project.units)
            if material.label in in_use
            else []
        )
    for lead in (each for each in inputs if each.cov):
        distribution = {
            "distribution": "lognormal",
            "mean": _tidy(lead.saved),
            "cov": lead.cov,
        }
        distribution |= {"upper": lead.upper} if lead.upper else {}
        followers: list[Input] = []
        for each in (each for each in inputs if each.formula):
            if {*compile_formula(each.formula).names} & {lead.name, *(f.name for f in followers)}:
                followers.append(each)
        found[lead.name] = Tick(lead, distribution, followers, lead in usual and lead.varies)
    kinds = {"UserWaterLevel": "water_level", "Borehole": "borehole"}
    suffixes = suffixes_of([structure.name for structure in project.structures])
    for water, suffix in zip(project.structures, suffixes, strict=True):
        if water.kind in kinds and project.users_of(water) != frozenset():
            unit = project.units.length if project.units else ""
            target = {kinds[water.kind]: water.name, "by": "shift"}
            lead = Input(f"rise_{suffix}", target, 0, unit=unit)
            found[lead.name] = Tick(
                lead, {"distribution": "normal", "mean": 0, "std": _WATER_STD}, [], False
            )
    return found


def _tidy(value: float) -> float:
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() else rounded


def write_study(project: ProjectDescription, ticked: Collection[str]) -> Path:
    """Beside the project, under a name that is free. Only a factor of safety has a known limit."""
    if not (chosen := [tick for name, tick in ticks(project).items() if name in ticked]):
        raise SetupError("Tick at least one thing that is uncertain.")
    starter, file = choose(project), project.folder / project.settings.project
    states = {name: g for name, g in starter.limit_states.items() if name.startswith("stability")}
    bare = replace(starter, inputs=[], left_out=[], suggestions={}, limit_states=states)
    # With one target for them all, a deflection would be held to that of collapse.
    edits: list[Edit] = [
        (("analysis", "target_beta"), None),
        *((("targets", n), "CC2") for n in states),
    ]
    text = edited(
        study_text(bare, file.parent), [*edits, *(e for tick in chosen for e in tick.edits())]
    )
    study = unused(file.parent, file.stem, ".toml")
    with study.open("x", encoding="utf-8") as new:
        new.write(text or "")
    return study
