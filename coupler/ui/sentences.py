"""Formulas as sentences. The page writes the output, its abs and its unit, so none can be left out.

A formula is shown as a sentence only if writing that sentence would give the same formula.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from adapters import units
from adapters.errors import SetupError
from adapters.legend import Described, Legend
from adapters.plaxis import PlaxisSettings, legend
from adapters.plaxis.description import ProjectDescription
from adapters.plaxis.measures import USUAL
from adapters.plaxis.starter.choices import suffixes_of, word_for
from coupler.study.slips import SAFETY_FACTOR
from coupler.ui.desk import Opened
from coupler.ui.document import Edit

SOIL, NO_LIMIT, OUTPUT = "the soil", "LIMIT", "output "

_NUMBER, _NAME = r"-?\d+\.?\d*(?:e[-+]?\d+)?", r"[^\W\d]\w*"
_TERM = re.compile(rf"(?:({_NUMBER}) \* )?(?:abs\(({_NAME})\)|({_NAME}))")
_LIMIT = rf"(?:{_NUMBER}|{_NAME})"
_LENGTHS = "mm", "cm", "m", "in", "ft"
_ANCHORS = "NodeToNodeAnchor", "FixedEndAnchor"


class Quantity(NamedTuple):
    """`names` are PLAXIS's for the result, in 2D and 3D, of structures of these `kinds`.

    In 3D it is one `component` of several, and another may govern.
    """

    words: str
    names: tuple[str, str]
    kinds: tuple[str, ...]
    component: str = ""


QUANTITIES = {
    "msf": Quantity("the factor of safety", ("MSF", "MSF"), ()),
    "ux": Quantity("the largest horizontal displacement", ("Ux", "Ux"), ("Plate", "Soil"), "in x"),
    "uh": Quantity("the largest horizontal displacement", ("", "Uy"), ("Plate", "Soil"), "in y"),
    "uy": Quantity("the largest vertical displacement", ("Uy", "Uz"), ("Plate", "Soil")),
    "u": Quantity("the largest total displacement", ("Utot", "Utot"), ("Plate", "Soil")),
    "m": Quantity("the largest bending moment", ("M2D", "M11"), ("Plate",), "M11"),
    "m22": Quantity("the largest bending moment", ("", "M22"), ("Plate",), "M22"),
    "q": Quantity("the largest shear force", ("Q2D", "Q13"), ("Plate",), "Q13"),
    "q23": Quantity("the largest shear force", ("", "Q23"), ("Plate",), "Q23"),
    "n": Quantity("the anchor force", ("N", "N"), _ANCHORS),
}


@dataclass(frozen=True)
class Phrase:
    """What is measured: one of `QUANTITIES`, or `OUTPUT` and a name. An empty part is a default.

    Attributes:
        is_above: It has a sign, and must stay above its limit. Otherwise its size must stay below.
    """

    quantity: str = ""
    structure: str = ""
    phase: str = ""
    unit: str = ""
    is_above: bool = False


class Vocabulary:
    """What can be said of one study's model."""

    def __init__(self, opened: Opened, project: ProjectDescription | None) -> None:
        adapter = opened.model.adapter if opened.model else None
        settings = adapter.settings if adapter else None
        self._opened, self._project = opened, project
        self.plaxis = settings if isinstance(settings, PlaxisSettings) else None
        self._readings = self.plaxis.outputs if self.plaxis else {}
        self._is_3d = bool(self.plaxis and self.plaxis.project.casefold().endswith(".p3d"))
        self._known = {k: q for k, q in QUANTITIES.items() if self.plaxis and q.names[self._is_3d]}
        self._units = units.Units(*((self.plaxis and self.plaxis.units) or USUAL), "day")
        self.legend = adapter.legend(self._units) if isinstance(adapter, Described) else Legend("")
        self.outputs = list(self._readings or self._known_outputs())

    def quantities(self, phrase: Phrase) -> dict[str, str]:
        found = {}
        for key, each in self._known.items():
            own = Phrase(key)
            if self.phases(own) and (self.structures(own) or not each.kinds):
                found[key] = f"{each.words} {each.component * self._is_3d}".strip()
        for name in self.outputs:
            if self.phrase_of(name).quantity not in found or phrase.quantity == OUTPUT + name:
                meaning = self.legend.outputs.get(name)
                found[OUTPUT + name] = f"{name}: {meaning}" if meaning else name
        return found

    def structures(self, phrase: Phrase) -> dict[str, str]:
        """Each with its kind."""
        kinds = QUANTITIES[phrase.quantity].kinds if phrase.quantity in QUANTITIES else ()
        found = {
            r.structure: r.result.partition(".")[0] for r in self._readings.values() if r.structure
        }
        found |= {s.name: s.kind for s in self._project.structures} if self._project else {}
        return {name: kind for name, kind in (found | {SOIL: "Soil"}).items() if kind in kinds}

    def phases(self, phrase: Phrase) -> list[str]:
        if phrase.quantity not in QUANTITIES:
            return []
        is_safety = phrase.quantity == "msf"
        read = [r.phase for r in self._readings.values() if r.is_safety_factor() == is_safety]
        if not (project := self._project):
            return list(dict.fromkeys(read))
        fitting = (p for p in project.phases[1:] if (p.kind == "safety") == is_safety)
        own = [word_for(phase, project) for phase in fitting]
        return list(dict.fromkeys([*own, *(word for word in read if word not in own)]))

    def units(self, phrase: Phrase) -> list[str]:
        """The likeliest first."""
        own = self._unit(phrase)
        others = _LENGTHS if own in _LENGTHS else (own, own.replace("kN", "MN"))
        return list(dict.fromkeys(others))

    def completed(self, phrase: Phrase) -> Phrase:
        """With a default for each part that does not go with the others."""
        if not (quantities := self.quantities(phrase)):
            raise SetupError("The model has no outputs to choose from, so write a formula.")
        if phrase.quantity not in quantities:
            phrase = replace(phrase, quantity=next(iter(quantities)))

        def one_of(given: str, choices: list[str]) -> str:
            return given if given in choices else next(iter(choices), "")

        phrase = replace(
            phrase,
            structure=one_of(phrase.structure, list(self.structures(phrase))),
            phase=one_of(phrase.phase, self.phases(phrase)[::-1]),
            is_above=phrase.quantity == "msf" if phrase.quantity in QUANTITIES else phrase.is_above,
        )
        return replace(phrase, unit=one_of(phrase.unit, self.units(phrase)))

    def is_a_factor(self, quantity: str) -> bool:
        return bool(SAFETY_FACTOR.fullmatch(quantity.removeprefix(OUTPUT)))

    def written(self, phrase: Phrase) -> tuple[str, list[Edit]]:
        """A completed phrase as a formula, with any output that it needs."""
        edits: list[Edit] = []
        bare = replace(phrase, unit="", is_above=False)
        known = (
            n for n in self.outputs if OUTPUT + n == bare.quantity or self.phrase_of(n) == bare
        )
        if (name := next(known, None)) is None:
            words = " ".join((phrase.quantity, phrase.structure.removeprefix("the "), phrase.phase))
            taken = [
                *self.outputs,
                *(n for t in ("variables", "constants", "derived") for n in self._opened.table(t)),
            ]
            name = suffixes_of([*taken, words])[-1]
            edits.append((("model", "outputs", name), self._reading(phrase)))
        factor = units.factor(self._unit(phrase), phrase.unit)
        term = name if phrase.is_above else f"abs({name})"
        return term if factor == 1 else f"{factor:.12g} * {term}", edits

    def read(self, text: Any, is_above: bool = False) -> Phrase | None:
        """The reverse of `written`."""
        match = _TERM.fullmatch(text) if isinstance(text, str) else None
        if not match or (name := match[2] or match[3]) not in self.outputs:
            return None
        phrase = self.phrase_of(name)
        if phrase.quantity in QUANTITIES and is_above != (phrase.quantity == "msf"):
            phrase = Phrase(OUTPUT + name)
        is_size = self.legend.outputs.get(name, "").startswith("Largest") or phrase.quantity == "u"
        if bool(match[2]) if is_above else not (match[2] or is_size):
            return None
        own, factor = self._unit(phrase), float(match[1] or 1)
        unit = next((u for u in self.units(phrase) if units.factor(own, u) == factor), None)
        return None if unit is None else replace(phrase, unit=unit, is_above=is_above)

    def limit_state(self, text: Any) -> tuple[Phrase, str] | None:
        """Its phrase and its limit."""
        for pattern, is_above in (
            (rf"(?P<l>{_LIMIT}) - (?P<t>.+)", False),
            (rf"(?P<t>.+) - (?P<l>{_LIMIT})", True),
        ):
            match = re.fullmatch(pattern, text) if isinstance(text, str) else None
            if (
                match
                and match["l"] not in self.outputs
                and (phrase := self.read(match["t"], is_above))
            ):
                return phrase, match["l"]
        return None

    def margin(self, phrase: Phrase, limit: str) -> tuple[str, list[Edit]]:
        if not re.fullmatch(_LIMIT, limit):
            raise SetupError(
                f"The limit must be a number or a constant's name, not {limit}. Leave out any unit "
                "and thousands mark."
            )
        term, edits = self.written(phrase)
        return f"{term} - {limit}" if phrase.is_above else f"{limit} - {term}", edits

    def unit_of_name(self, name: str) -> str:
        """Of a variable, a constant or a derived value, if the study states it."""
        at = self._opened.at
        return str(
            at("variables", name, "unit")
            or at("constants", name, "unit")
            or at("units", name)
            or ""
        )

    def in_words(self, phrase: Phrase) -> str:
        parts = self.quantities(phrase).get(phrase.quantity, ""), phrase.structure, phrase.phase
        return " ".join(
            lead + part for lead, part in zip(("", "of ", "in "), parts, strict=True) if part
        )

    def _known_outputs(self) -> Iterator[str]:
        try:
            yield from (self._opened.model and self._opened.model.outputs) or ()
        except SetupError:
            return

    def phrase_of(self, name: str) -> Phrase:
        if reading := self._readings.get(name):
            for key in self._known:
                phrase = Phrase(
                    key, "" if key == "msf" else reading.structure or SOIL, reading.phase
                )
                is_possible = key == "msf" or phrase.structure in self.structures(phrase)
                if (
                    is_possible
                    and reading.definition() == type(reading)(**self._reading(phrase)).definition()
                ):
                    return phrase
        return Phrase(OUTPUT + name)

    def _reading(self, phrase: Phrase) -> dict[str, str]:
        name = QUANTITIES[phrase.quantity].names[self._is_3d]
        if phrase.quantity == "msf":
            return {"phase": phrase.phase, "result": name}
        result = f"{self.structures(phrase)[phrase.structure]}.{name}"
        reading = {
            "phase": phrase.phase,
            "result": result,
            "take": "max" if name == "Utot" else "max_abs",
        }
        return reading | ({} if phrase.structure == SOIL else {"structure": phrase.structure})

    def _unit(self, phrase: Phrase) -> str:
        """The model's own."""
        if phrase.quantity in QUANTITIES:
            return legend.unit_of(self._reading(phrase)["result"], self._units)
        name = phrase.quantity.removeprefix(OUTPUT)
        return self.legend.units.get(name) or str(self._opened.table("units").get(name, ""))
