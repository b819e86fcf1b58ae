"""Materials, with the names, locks and limits of either generation of PLAXIS."""

import math
import re
from collections.abc import Mapping
from functools import partial

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import MaterialLayout
from mock_fem.standin.objects import Choice, Computed, Node, Refusal

_LEGACY_NAMES = {
    "Identification": "MaterialName",
    "cRef": "cref",
    "cInc": "cinc",
    "sURef": "cref",
    "sUInc": "cinc",
    "nuU": "nu",
    "nuUR": "nu",
    "ERef": "Eref",
    "GRef": "Gref",
    "E50Ref": "E50ref",
    "EOedRef": "EoedRef",
    "EURRef": "EurRef",
    "K0NC": "K0nc",
    "UseDefaults": "DefaultValuesAdvanced",
    "PermHorizontalPrimary": "perm_primary_horizontal_axis",
    "PermVertical": "perm_vertical_axis",
    "EA1": "EA",
    "StructNu": "nu",
}
_POSITIVE = ("ERef", "E50Ref", "EOedRef", "EA1", "EA", "EI", "LSpacing", "Rinter")
_NOT_NEGATIVE = ("cRef", "sURef", "phi", "psi", "gammaUnsat", "gammaSat", "nu", "nuU", "w")
_PERMEABILITIES = ("PermHorizontalPrimary", "PermVertical")
_DEFAULT_PERMEABILITY = 0.6  # m/day
_DRAINAGE = {"drained": 0, "undraineda": 1, "undrainedb": 2, "undrainedc": 3}
_SOIL_MODELS = {
    "linearelastic": 1,
    "mohrcoulomb": 2,
    "hardeningsoil": 3,
    "hssmall": 4,
    "softsoil": 5,
    "ngiadp": 9,
    "userdefined": 100,
}

# What a new material has. The names are those of the command reference's page "SoilMat".
_WEIGHTS = {"gammaUnsat": 0.0, "gammaSat": 0.0}
_FRICTIONAL = {**_WEIGHTS, "cRef": 0.0, "cInc": 0.0, "phi": 0.0, "psi": 0.0, "Rinter": 1.0}
_HARDENING = {**_FRICTIONAL, "E50Ref": 0.0, "EOedRef": 0.0, "EURRef": 0.0, "nuUR": 0.2}
NEW_VALUES: Mapping[str, Mapping[str, float]] = {
    "linearelastic": {**_WEIGHTS, "ERef": 0.0, "nu": 0.0},
    "mohrcoulomb": {**_FRICTIONAL, "ERef": 0.0, "EInc": 0.0, "nu": 0.0},
    "hardeningsoil": {**_HARDENING, "PowerM": 0.5},
    "hssmall": {**_HARDENING, "PowerM": 0.5, "G0Ref": 0.0, "gamma07": 0.0},
    "softsoil": {**_FRICTIONAL, "lambdaModified": 0.0, "kappaModified": 0.0, "nuUR": 0.15},
    "ngiadp": {**_WEIGHTS, "sUARef": 0.0, "sUAInc": 0.0, "GURsUARatio": 0.0, "nuU": 0.495},
    "userdefined": _WEIGHTS,
}

# PLAXIS's own limits depend on the other parameters. These are about as wide.
_MOST_E50_OVER_EOED = 2.0
_LEAST_EUR_OVER_E50 = 2.0
_K0NC_FROM_JAKY = 0.1


class Material(Node):
    """`values` has today's names, whichever ones the properties show.

    Attributes:
        is_saved: It comes from a file. The trap "deaf" spares a material that is being made.
    """

    def __init__(self, layout: MaterialLayout, behaviour: Behaviour) -> None:
        super().__init__(layout.kind, "Material")
        self.is_saved = False
        self._behaviour = behaviour
        self._is_undrained = layout.is_undrained
        self._followers = {"EOedRef", "EURRef"} if "tied-stiffness" in behaviour.traps else set()
        self._relabel(layout.label)
        self.attach(self._shown("Identification"), Computed(lambda: self.label, self._relabel))
        if layout.kind == "SoilMat":
            self._model = Choice(
                "SoilModel", _SOIL_MODELS, layout.model, writable=True, then=self._renew
            )
            self.attach("SoilModel", self._model)
        else:
            types = {"none": 0, "elastic": 1}
            self.attach("MaterialType", Choice("MaterialType", types, "elastic", writable=True))
        self._common = dict(self.properties)
        self._show(layout.values)

    def complaint(self) -> str | None:
        return _complaint(self.values)

    def _relabel(self, label: str) -> None:
        self.label = label
        self.name = self["Name"] = re.sub(r"\W", "", label)

    def _renew(self) -> None:
        self._show(NEW_VALUES[self._model.chosen])

    def _show(self, values: Mapping[str, float]) -> None:
        self.values = {name: float(value) for name, value in values.items()}
        self.properties = dict(self._common)
        self._poisson = "nuU" if "nuU" in values else "nu"
        if self.kind == "SoilMat":
            self._show_soil()
        locked = {"ERef"} if self._behaviour.legacy else set()
        for name in values:
            put = None if name in locked else partial(self._put, name)
            self.attach(self._shown(name), Computed(partial(self.values.__getitem__, name), put))

    def _show_soil(self) -> None:
        values, legacy = self.values, self._behaviour.legacy
        self.attach("DrainageType", Choice("DrainageType", _DRAINAGE, self._drainage()))
        if not legacy:
            self.add("GwUseDefaults", "PermVertical" not in values)
        for name in _PERMEABILITIES:
            self.add(self._shown(name), _DEFAULT_PERMEABILITY)
        self.add("TensionCutOff", True, writable=True)
        self.attach("gammaSat", Computed(lambda: values["gammaUnsat"]))
        if "ERef" in values:
            put = self._put_shear_modulus if legacy else None
            self.attach(self._shown("GRef"), Computed(self._shear_modulus, put))
        if "sURef" in values:
            self.add("phi" if legacy else "phiU", 0.0)
        if values.keys() & {"E50Ref", "lambdaModified"}:
            self.add(self._shown("UseDefaults"), "K0NC" not in values)
            self.attach(self._shown("K0NC"), Computed(lambda: _jaky(values)))

    def _drainage(self) -> str:
        if not self.values.keys() & {"sURef", "sUARef"}:
            return "undraineda" if self._is_undrained else "drained"
        return "undrainedc" if "nuU" in self.values else "undrainedb"

    def _shown(self, name: str) -> str:
        return _LEGACY_NAMES.get(name, name) if self._behaviour.legacy else name

    def _shear_modulus(self) -> float:
        return self.values["ERef"] / (2 * (1 + self.values[self._poisson]))

    def _put_shear_modulus(self, value: float) -> None:
        self._put("ERef", 2 * value * (1 + self.values[self._poisson]))

    def _put(self, name: str, value: float) -> None:
        traps = self._behaviour.traps if self.is_saved else frozenset()
        if name == self._poisson and value <= -1:
            raise Refusal(f"Invalid value for {name}")
        values = {**self.values, name: value}
        if name == self._poisson and self._behaviour.legacy and "ERef" in values:
            values["ERef"] = 2 * self._shear_modulus() * (1 + value)
        self._followers.discard(name)
        if name == "E50Ref":
            ratios = {"EOedRef": 1.0, "EURRef": 3.0}
            if old := self.values[name]:
                ratios = {follower: self.values[follower] / old for follower in ratios}
            values |= {follower: ratios[follower] * value for follower in self._followers}
        if "clamp" in traps and "psi" in values:
            values["psi"] = min(values["psi"], values["phi"])
        if "clamp" in traps and "Rinter" in values:
            values["Rinter"] = min(values["Rinter"], 1.0)
        if "strict" in traps and (complaint := _complaint(values)):
            raise Refusal(complaint)
        if "deaf" not in traps:
            self.values.update(values)


def _jaky(values: Mapping[str, float]) -> float:
    return 1 - math.sin(math.radians(values.get("phi", 0)))


def _complaint(values: dict[str, float]) -> str | None:
    for name, value in values.items():
        if name in _POSITIVE and value <= 0:
            return f"{name} must be above 0"
        if name in _NOT_NEGATIVE and value < 0:
            return f"{name} must not be negative"
    limits = {"nu": 0.4999, "nuU": 0.4999, "phi": 89.0, "Rinter": 1.0, "psi": values.get("phi", 0)}
    if "E50Ref" in values:
        limits["E50Ref"] = min(
            _MOST_E50_OVER_EOED * values["EOedRef"], values["EURRef"] / _LEAST_EUR_OVER_E50
        )
    if "lambdaModified" in values:
        limits["kappaModified"] = values["lambdaModified"]
    for name, limit in limits.items():
        if values.get(name, 0) > limit:
            return f"{name} must not be above {limit:g}"
    if abs(values.get("K0NC", _jaky(values)) - _jaky(values)) > _K0NC_FROM_JAKY:
        return "K0NC does not suit phi"
    return None
