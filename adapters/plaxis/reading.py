"""Reads the outputs of a calculated project."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from operator import call
from typing import Any

import numpy as np

from adapters.contract import Outputs
from adapters.errors import Fault, SetupError
from adapters.plaxis import names, safety
from adapters.plaxis.client import Command, Connection, Proxy, Refused, as_number, single
from adapters.plaxis.mappings import Reading
from adapters.plaxis.names import blame
from adapters.plaxis.phases import OK, Phase, PhaseTree
from adapters.plaxis.settings import PlaxisSettings
from adapters.plaxis.viewer import NoOutput, Viewer
from adapters.rehearsal import Remark

_OVER_ALL_STEPS = re.compile("envelope|(min|max)(2d|3d)?$", re.IGNORECASE)


def phases_of(settings: PlaxisSettings, tree: PhaseTree, axes: str) -> dict[str, Phase]:
    """Each output's phase, after the checks that need no calculation."""
    phases = {}
    for name, reading in settings.outputs.items():
        with blame(f"model.outputs.{name}"):
            phase = phases[name] = tree.require(reading.phase)
            if reading.is_safety_factor():
                safety.require_factor(phase, is_checked=settings.safety_check != "off")
            if reading.at is not None and len(reading.at) != len(axes):
                raise SetupError(f"a point in this project is at = [{', '.join(axes)}]")
    return phases


def remarks_on(readings: Mapping[str, Reading], phases: Mapping[str, Phase]) -> Iterator[Remark]:
    """Yield the warnings that follow from where an output is read, if the study uses it."""
    for name, reading in readings.items():
        phase, result = phases[name], reading.result
        if reading.reached():
            continue
        # Settlement goes on to the end of consolidation, but a force need not.
        may_peak = phase.kind in ("dynamic", "coupled") or (
            phase.kind == "consolidation" and not reading.is_displacement()
        )
        if phase.kind == "safety":
            message = (
                f"{name} is read in the safety phase {phase}, at reduced strength. "
                "Displacements there have no physical meaning."
            )
        elif may_peak and not _OVER_ALL_STEPS.search(result):
            message = (
                f"{name} is read at the last step of the {phase.kind} phase {phase}. If it peaks "
                "earlier, β is too high. Read an envelope, such as Plate.MEnvelopeMax2D."
            )
        else:
            continue
        yield Remark(message, [name], is_blocking=True)


class Reader:
    """Reads a study's outputs: those that Input has from Input, and the rest from Output."""

    def __init__(self, settings: PlaxisSettings, viewer: Viewer) -> None:
        self._readings, self._viewer = settings.outputs, viewer
        self._curves, self._timeout = safety.Curves(settings), settings.request_timeout

    def check_names(self, connection: Connection, phases: Mapping[str, Phase]) -> None:
        """Raise `SetupError` for a wrong name, as far as the project's saved results can tell."""

        def has_results(phase: Phase) -> bool:
            return bool(
                names.read(connection, connection.find(phase.name), "CalculationResult") == OK
            )

        saved = {name: phase for name, phase in phases.items() if has_results(phase)}
        self._from_input(connection, saved)
        in_output = [name for name in phases if not self._readings[name].reached()]
        if not (saved and in_output):
            return
        try:
            with self._viewer.output(connection, next(iter(saved.values()))) as output:
                for name in in_output:
                    with blame(f"model.outputs.{name}"):
                        _result_type(output, self._readings[name])
                        _check_structure(connection, output, self._readings[name].structure)
        except Fault:
            return  # the saved results may be damaged, and a run makes new ones

    def read(self, connection: Connection, phases: Mapping[str, Phase]) -> Outputs:
        """Return the outputs that `phases` names. NaN stands for anything that is not a number."""
        values = self._from_input(connection, phases)
        factors = {phases[n]: x for n, x in values.items() if self._readings[n].is_safety_factor()}
        remaining = {name: phase for name, phase in phases.items() if name not in values}
        curves: dict[Phase, list[float]] = {phase: [] for phase in self._curves.to_read(factors)}
        if remaining or curves:
            first = next(iter([*remaining.values(), *curves]))
            read = partial(self._from_output, remaining, list(curves))
            try:
                found, curves = self._viewer.read(connection, first, read)
                values |= found
            except NoOutput as problem:
                # Input has given the safety factors. If it never opens Output, a warning must do.
                if remaining or not problem.is_refusal:
                    raise
        return Outputs(values, self._curves.warnings(factors, curves))

    def _from_input(self, connection: Connection, phases: Mapping[str, Phase]) -> dict[str, float]:
        def reached(name: str) -> float:
            phase, path = phases[name], f"Reached.{self._readings[name].reached()}"
            with blame(f"model.outputs.{name}"):
                proxy = names.require_object(connection, phase.name)
                _, prop = names.require_property(connection, proxy, path, f"phase {phase}")
            return _number(connection.value(prop))

        wanted = [name for name in phases if self._readings[name].reached()]
        return dict(zip(wanted, connection.gather(reached, wanted), strict=True))

    def _from_output(
        self, phases: Mapping[str, Phase], curved: list[Phase], output: Connection
    ) -> tuple[dict[str, float], dict[Phase, list[float]]]:
        def command(name: str) -> Command:
            with blame(f"model.outputs.{name}"):
                return _command(output, phases[name], self._readings[name])

        def value(name: str) -> float:
            with blame(f"model.outputs.{name}"):
                return _value(output, replies[name], phases[name], self._readings[name])

        readers: list[Any] = [partial(command, name) for name in phases]
        readers += [partial(safety.read_curve, output, phase) for phase in curved]
        found = output.gather(call, readers)
        commands, curves = found[: len(phases)], found[len(phases) :]
        timeout = self._timeout * len(commands)  # each result may take Output a while
        replies = dict(zip(phases, output.commands(commands, timeout), strict=True))
        values = dict(zip(phases, output.gather(value, phases), strict=True))
        return values, dict(zip(curved, curves, strict=True))


def _result_type(output: Connection, reading: Reading) -> Proxy:
    result_types = names.require_object(output, "ResultTypes")
    return names.require_property(output, result_types, reading.result, "Output")[1]


def _check_structure(connection: Connection, output: Connection, name: str | None) -> None:
    """Output may list only the structures of the phase that it shows, so Input is asked too."""
    if name is not None and output.find(name) is None:
        names.pieces(connection, name)


def _command(output: Connection, phase: Phase, reading: Reading) -> Command:
    scope = [reading.structure] if reading.structure else []
    output.gather(output.find, [phase.name, *scope])  # in one request
    proxy = names.require_object(output, phase.name, "Phases")
    result_type = _result_type(output, reading)
    if reading.at is not None:
        return "getsingleresult", proxy, result_type, tuple(reading.at)
    structure = [names.require_object(output, name, *names.FEATURE_LISTS) for name in scope]
    return "getresults", *structure, proxy, result_type, reading.location


def _value(output: Connection, reply: object, phase: Phase, reading: Reading) -> float:
    described = f"{reading.result} in phase {phase}"
    if isinstance(reply, Refused):
        raise SetupError(f"Output has no {described}: {reply} Is that part active in the phase?")
    if reading.at is not None:
        return _at_point(single(reply), f"{described} at {reading.at}")
    if isinstance(reply, str) or not (items := output.items(reply)):
        raise SetupError(f"Output has no {described}. Is that part active in the phase?")
    values = np.array([_number(item) for item in items])
    if reading.take == "max_abs":
        return float(np.abs(values).max())
    return float(values.min() if reading.take == "min" else values.max())


def _at_point(value: object, described: str) -> float:
    if isinstance(value, str):
        try:
            value = float(value)
        except ValueError:
            raise SetupError(
                f"Output answers {value!r} for {described}. "
                "The point must lie in a part of the mesh that is active in that phase."
            ) from None
    return _number(value)


def _number(value: object) -> float:
    return math.nan if (number := as_number(value)) is None else number
