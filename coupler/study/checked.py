"""A study that has passed every check, with its formulas and distributions ready to use."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adapters.legend import Described, Legend
from adapters.mock import MockAdapter
from adapters.units import Units
from coupler.runs.model import BoundModel
from coupler.study.fitting import Fit
from coupler.study.formula import Formula
from coupler.study.observations import Entry
from coupler.study.schema import StudyFile
from coupler.study.source import Source
from solvers.arrays import Array
from solvers.probability.nataf import Nataf
from solvers.problem import System


@dataclass(frozen=True, kw_only=True)
class CheckedStudy:
    """
    Attributes:
        tables: The keys as given, before defaults.
        file: The same, typed and with defaults.
        space: The joint distribution of all the variables, in the file's order.
        fits: Of the variables that come from data.
        derived: In an order in which each can be computed.
        model_given: The names that the study gives to the model.
        entries: The observations, then the alarms.
        own_model: The name of the scenario that this is, if that has a model of its own.
    """

    source: Source
    folder: Path
    tables: Mapping[str, Any]
    file: StudyFile
    space: Nataf
    fits: Mapping[str, Fit]
    derived: Mapping[str, Formula]
    limit_states: Mapping[str, Formula]
    system: System | None
    model: BoundModel | None
    model_given: tuple[str, ...]
    entries: tuple[Entry, ...] = ()
    own_model: str = ""

    def values(self, variables: Mapping[str, Array]) -> dict[str, Any]:
        """The given variables, the constants, and the derived values that follow from them."""
        return with_derived({**self.file.constants, **variables}, self.derived)

    def values_at(self, x: Array) -> dict[str, Any]:
        """`values` for points that are rows of all the variables."""
        return self.values(dict(zip(self.space.names, x.T, strict=True)))

    @cached_property
    def model_inputs(self) -> tuple[str, ...]:
        """Those given that the model can read."""
        itemised = self.model.itemised if self.model else None
        return tuple(itemised.read_among(self.model_given)) if itemised else self.model_given

    @property
    def bundled(self) -> MockAdapter | None:
        adapter = self.model.adapter if self.model else None
        return adapter if isinstance(adapter, MockAdapter) else None

    @cached_property
    def defaults(self) -> dict[str, float | str]:
        """A bundled model's parameters that the study leaves as they are."""
        own = self.bundled.model.defaults if self.bundled else {}
        return {name: x for name, x in own.items() if name not in self.offered}

    def default_in_words(self, name: str) -> str:
        value = self.defaults[name]
        return f"{name} ({value})" if isinstance(value, str) else f"{name} = {value:g}"

    @cached_property
    def units(self) -> dict[str, str]:
        """Those that the study states, by name."""
        constants = self.tables.get("constants", {})
        stated = {name: variable.unit for name, variable in self.file.variables.items()}
        stated |= {n: x.get("unit", "") for n, x in constants.items() if isinstance(x, Mapping)}
        return {name: unit for name, unit in (stated | self.file.units).items() if unit}

    def legend(self, units: Units | None = None) -> Legend:
        """Of the model. Inputs are shown in the study's units, and outputs in the model's."""
        adapter, table = self.model.adapter if self.model else None, self.tables.get("model", {})
        if isinstance(adapter, Described):
            own = adapter.legend(units)
        else:
            own = Legend(_model_named(table) if table else "Python functions" * bool(adapter))
        known = {name: unit for name, unit in own.units.items() if name not in self.offered}
        return replace(own, units={**own.units, **self.units, **known})

    @cached_property
    def data_digests(self) -> dict[str, str]:
        """They change with the data, although the study's text does not."""
        readings = {str(each.key): each.results.digest for each in self.entries if each.results}
        return {name: fit.results.digest for name, fit in self.fits.items()} | readings

    @cached_property
    def medians(self) -> Array:
        return self.space.to_physical(np.zeros(self.space.dimension))

    @cached_property
    def offered(self) -> tuple[str, ...]:
        return (*self.file.variables, *self.file.constants, *self.file.derived)

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The model's outputs that the limit states or the observations use."""
        return tuple(dict.fromkeys(name for name in self.in_formulas if name not in self.offered))

    @cached_property
    def accounted(self) -> tuple[str, ...]:
        """The outputs through which a collapse enters β. An alarm's output is not among them."""
        seen = (each.formula for each in self.entries if each.key[1] == "observations")
        names = {name for each in (*self.limit_states.values(), *seen) for name in each.names}
        return tuple(name for name in self.outputs if name in names)

    @property
    def in_formulas(self) -> list[str]:
        formulas = (*self.limit_states.values(), *(each.formula for each in self.entries))
        return [name for formula in formulas for name in formula.names]

    @cached_property
    def used(self) -> set[str]:
        """Every name that can reach the model, a limit state or an observation."""
        # One that persists ties the past to the future through those it is correlated with.
        tying = (n for each in self.file.correlations for n in each.between if n in self.persistent)
        return self.sources_of(*self.in_formulas, *self.model_given, *self.in_averaging, *tying)

    @property
    def persistent(self) -> frozenset[str]:
        return frozenset((self.file.updating and self.file.updating.persistent) or ())

    @property
    def in_averaging(self) -> list[str]:
        regions = (variable.averaging for variable in self.file.variables.values())
        return [name for region in regions if region for name in region.names]

    @property
    def judged(self) -> list[str]:
        """What has a β: each limit state, and last their system."""
        return [*self.limit_states, *["system"] * bool(self.system)]

    @property
    def aims(self) -> tuple[float | None, ...]:
        """The target of each of `judged`."""
        own, whole = map(self.file.targets.get, self.limit_states), self.file.analysis.target_beta
        if self.system:
            return (*own, whole)
        return (max((aim for aim in (*own, whole) if aim is not None), default=None),)

    def bearing_on(self, formula: Formula) -> set[str]:
        """Every name that its value follows from, through the model too."""
        through_model = self.model_inputs if set(formula.names) & set(self.outputs) else ()
        return self.sources_of(*formula.names, *through_model)

    def sources_of(self, *names: str) -> set[str]:
        """These names, and all that they are derived from."""
        sources = set(names)
        for name in reversed(list(self.derived)):
            if name in sources:
                sources.update(self.derived[name].names)
        for first, second, _ in self.space.pairs:  # neither moves without the other
            if first in sources or second in sources:
                sources |= {first, second}
        return sources


def _model_named(table: Mapping[str, Any]) -> str:
    """Without other settings, which a plug-in's secrets may be among."""
    version = f", version {table['version']}" if table.get("version") else ""
    match str(table["adapter"]).strip().casefold():
        case "python":
            return f"The Python function {table['function']}"
        case "command":
            return f"The command {' '.join(map(str, table['command']))}{version}"
        case "umbridge":
            return f"The UM-Bridge model {table.get('model', 'forward')}{version}"
    return f"The adapter {table['adapter']}"


def with_derived(given: Mapping[str, Any], derived: Mapping[str, Formula]) -> dict[str, Any]:
    """The given values, and each derived one that they suffice for."""
    values = dict(given)
    for name, formula in derived.items():
        if all(needed in values for needed in formula.names):
            values[name] = formula(values)
    return values
