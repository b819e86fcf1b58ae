"""What a study leaves fixed in the project although it matters.

A warning is evidence that the samples are not what the engineer means, so it keeps the verdict from
"met". A `Remark` here only says what β leaves out, which may well be a choice.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise

import numpy as np

from adapters.errors import SetupError
from adapters.plaxis import names
from adapters.plaxis.client import Connection, as_number
from adapters.plaxis.mappings import Target
from adapters.plaxis.materials import (
    COMPRESSION,
    HARDENING,
    PERMEABILITIES,
    STIFFNESSES,
    STRENGTHS,
    Material,
    read_materials,
)
from adapters.plaxis.phases import Phase, PhaseTree
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.slots import agree
from adapters.plaxis.usage import BOREHOLES, read_usage
from adapters.plaxis.water import Level, Rows
from adapters.plaxis.writing import refusal_to_write
from adapters.rehearsal import Remark

_NUDGE = 1.001  # a factor that leaves a valid material valid


class Omissions:
    """Compares a study's inputs with the open project, which is in staged construction mode.

    Args:
        phases: The phase of each output.
        parameters: By a material's label, each property that the study writes, with its input.
    """

    def __init__(
        self,
        connection: Connection,
        settings: PlaxisSettings,
        tree: PhaseTree,
        phases: Mapping[str, Phase],
        parameters: Mapping[str, Mapping[str, str]],
    ) -> None:
        self._connection, self._settings, self._tree = connection, settings, tree
        self._phases, self._parameters = phases, parameters
        self._usage = read_usage(connection, tree, tree.needed_for(phases.values()))
        self._materials = {material.label: material for material in read_materials(connection)}

    def check(self, axes: str) -> tuple[list[str], list[Remark]]:
        """Return the warnings, and what else stays fixed. Raises `SetupError` for unused water."""
        warnings = [text for label in self._parameters for text in self._left_behind(label)]
        warnings += self._fixed_interfaces()
        fixed = [*self._fixed_permeability(), *self._fixed_stiffness()]

        moved = self._moved_water()
        fixed += self._unchecked(moved)
        for name, chosen in self._moved_points().items():
            heights = Level(self._connection, name, axes).points()[:, -1]
            warnings += _flattened(name, chosen, heights)
            fixed += [Remark(text, list(self._phases)) for text in _tilted(name, chosen, heights)]
        others = [name for name in self._usage.water or () if moved and name not in moved]
        for name in others:
            if original := next((m for m in moved if self._are_alike(name, m, axes)), None):
                warnings.append(
                    f"The water level {name} lies where {original} does, but it stays fixed while "
                    f"{original} moves. The water would then jump between phases. Add {name} to "
                    "the input's list of targets."
                )
            else:
                message = (
                    f"The water level of {name} stays fixed, while that of {' and '.join(moved)} "
                    f"moves. It is used in phase {self._users(name)}. β leaves out its uncertainty."
                )
                fixed.append(Remark(message, list(self._phases)))
        return warnings, fixed

    def _left_behind(self, label: str) -> Iterator[str]:
        """Yield warnings about parameters that should move with the written ones, and do not."""
        material, written = self._materials[label], self._parameters[label]
        for group in (HARDENING, COMPRESSION):
            moved = [name for name in group if names.spelling(name, written)]
            others = [name for name in group if name not in moved]
            if moved and (fixed := self._not_following(material, moved, others)):
                yield (
                    f"In material {label!r} the study sets {' and '.join(moved)}, but not "
                    f"{' or '.join(fixed)}. Their ratios then change, and samples that PLAXIS "
                    "rejects count against β. Derive one from the other, or scale them all with "
                    'by = "factor".'
                )
        if names.spelling("phi", written) and not names.spelling("K0NC", written):
            is_manual = names.read(self._connection, material.proxy, "UseDefaults") is False
            if is_manual and self._number(material, "K0NC"):
                yield (
                    f"In material {label!r} the study sets phi, but K0NC is manual and stays as it "
                    "is. PLAXIS rejects a pair that do not suit, which counts against β. "
                    'Add an input for K0NC, such as "1 - sin(radians(phi))".'
                )

    def _not_following(self, material: Material, moved: list[str], others: list[str]) -> list[str]:
        """Return those of `others` that keep their value when the `moved` ones are scaled."""
        before = {name: x for name in others if (x := self._number(material, name))}
        if not before:
            return []
        spelt = (names.spelling(name, material.properties) or name for name in moved)
        saved = {slot: slot.read() for slot in (material.slot(self._connection, n) for n in spelt)}
        for slot, value in saved.items():
            refusal_to_write(slot, _NUDGE * value)
        fixed = [n for n, x in before.items() if not agree(self._number(material, n), _NUDGE * x)]
        for slot, value in saved.items():
            refusal_to_write(slot, value)
        return fixed

    def _fixed_interfaces(self) -> Iterator[str]:
        soils = self._usage.soils or {}
        varied = [label for label in soils if self._inputs(STRENGTHS, [label])]
        # The copy of a soil that is itself fixed has nothing to follow.
        of_fixed_soils = [self._strength(label) for label in soils if label not in varied]
        for label in self._usage.interfaces or () if varied else ():
            strength = self._strength(label)
            own = [name for name, value in zip(STRENGTHS, strength, strict=True) if value]
            fixed = [name for name in own if not self._inputs([name], [label])]
            stays_behind = fixed and (fixed == own or self._inputs(fixed, varied))
            if stays_behind and strength not in of_fixed_soils:
                yield (
                    f"Interfaces use the material {label!r}, whose strength ({', '.join(fixed)}) "
                    f"stays fixed while that of {' and '.join(map(repr, varied))} varies. Wall "
                    "friction then stays high in weak samples, so β is too high. Add this material "
                    "to the inputs for strength. If its strength is certain, set it from a "
                    "constant."
                )

    def _fixed_permeability(self) -> Iterator[Remark]:
        soils = self._usage.soils or self._materials
        # In steady flow only the ratios between soils matter.
        harmless = {"steady"} if len(soils) == 1 else set()
        with_flow = {
            name: [step for step in self._tree.lineage(phase) if step.flows - harmless]
            for name, phase in self._phases.items()
        }
        if phases := dict.fromkeys(step for steps in with_flow.values() for step in steps):
            yield Remark(
                f"Water flows in phase {', '.join(map(str, phases))}, but no permeability varies. "
                "Permeability is often the most uncertain input, so β may be too high. To vary it, "
                'write { material = "…", property = ["PermHorizontalPrimary", "PermVertical"], '
                'by = "factor" }.',
                [name for name, steps in with_flow.items() if steps],
                self._inputs(PERMEABILITIES, soils),
            )

    def _fixed_stiffness(self) -> Iterator[Remark]:
        readings = self._settings.outputs
        if displacements := [name for name in readings if readings[name].is_displacement()]:
            yield Remark(
                "The study checks a displacement, but no soil stiffness varies. β leaves out the "
                "uncertainty of the stiffness, so it may be too high.",
                displacements,
                self._inputs(STIFFNESSES, self._usage.soils or self._materials),
            )

    def _moved_water(self) -> list[str]:
        """Return the water levels that the study moves, each of which some phase must use."""
        moved: dict[str, None] = {}
        used = self._usage.water
        for name, target in self._settings.targets():
            if target.water_level is None and target.borehole is None:
                continue
            level = target.water_level or BOREHOLES
            if used is not None and (level := names.spelling(level, used) or level) not in used:
                raise SetupError(
                    f"model.inputs.{name}: no phase that the outputs need uses the water level of "
                    f"{level}, so this input would do nothing. Those phases use that of "
                    f"{' and '.join(used)}."
                )
            moved[level] = None
        return list(moved)

    def _unchecked(self, moved_water: Collection[str]) -> Iterator[Remark]:
        if moved_water and self._usage.water is None:
            yield Remark(
                "PLAXIS does not show which water level each phase uses. Check yourself that the "
                "phases use the levels that the study moves.",
                list(self._phases),
            )
        if self._usage.interfaces is None and self._inputs(STRENGTHS, self._materials):
            yield Remark(
                "PLAXIS does not show the materials of the interfaces. If an interface has a "
                "material of its own, check yourself that its strength follows the soil's.",
                list(self._phases),
            )

    def _moved_points(self) -> dict[str, list[Target]]:
        """Return, by water level, the targets that move single points."""
        targets = defaultdict(list)
        for _, target in self._settings.targets():
            if target.water_level is not None and target.points is not None:
                targets[target.water_level].append(target)
        return targets

    def _are_alike(self, first: str, second: str, axes: str) -> bool:
        if BOREHOLES not in (first, second):
            with suppress(SetupError):
                extents = [Level(self._connection, n, axes).extent() for n in (first, second)]
                return bool(np.allclose(extents[0][:, -1], extents[1][:, -1]))
        return False

    def _users(self, level: str) -> str:
        users = (self._usage.water or {})[level]
        return ", ".join(str(phase) for phase in self._tree.in_order() if phase.name in users)

    def _inputs(self, properties: Collection[str], labels: Iterable[str]) -> list[str]:
        """Return the inputs that set any of these properties, in any of these materials."""
        return [
            name
            for label in labels
            for spelt, name in self._parameters.get(label, {}).items()
            if names.spelling(spelt, properties)
        ]

    def _strength(self, label: str) -> list[float]:
        return [self._number(self._materials[label], name) for name in STRENGTHS]

    def _number(self, material: Material, name: str) -> float:
        return as_number(names.read(self._connection, material.proxy, name)) or 0.0


def _flattened(level: str, targets: list[Target], heights: Rows) -> Iterator[str]:
    for target in targets:
        points = list(target.points or ())
        if target.by == "value" and not np.allclose(heights[points], heights[points[0]]):
            saved = ", ".join(f"{height:g}" for height in heights[points])
            yield (
                f"The points {points} of {level} have different heights in the project ({saved}), "
                "and the study gives them all the same height. Points are counted from 0, and "
                'coupler inspect lists them. To keep the slope, use by = "shift".'
            )


def _tilted(level: str, targets: list[Target], heights: Rows) -> Iterator[str]:
    moved = {point for target in targets for point in target.points or ()}
    for first, second in pairwise(range(len(heights))):
        if (first in moved) != (second in moved) and np.isclose(heights[first], heights[second]):
            yield (
                f"Points {first} and {second} of {level} are at the same height, and only one of "
                "them moves. The water between them then slopes. If it should stay horizontal, "
                "move both points."
            )
