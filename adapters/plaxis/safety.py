"""Whether the ΣMsf that a safety phase reached is a safety factor."""

from collections import Counter
from collections.abc import Mapping

from adapters.errors import SetupError
from adapters.plaxis.client import BadReply, Connection, Proxy, Refused, as_number
from adapters.plaxis.names import read
from adapters.plaxis.phases import Phase
from adapters.plaxis.settings import PlaxisSettings

# Output is slow to describe a step, and a phase can have a thousand.
_STEPS_READ = 10
# A phase's curve is read in every run until it has levelled off so many times.
_FIRST_CURVES = 3
# After that it is read where a ΣMsf that is too low could change the answer: below this value,
# and in any run that is weaker than all those read before.
_NEAR_FAILURE = 1.3


class Curves:
    """Decides in which runs to read the curve of ΣMsf, and judges those curves."""

    def __init__(self, settings: PlaxisSettings) -> None:
        self._mode, self._tolerance = settings.safety_check, settings.safety_tolerance
        self._level: Counter[Phase] = Counter()
        self._lowest: dict[Phase, float] = {}
        self._doubtful: set[Phase] = set()
        self._without_steps: set[Phase] = set()

    def to_read(self, factors: Mapping[Phase, float]) -> list[Phase]:
        """Return the phases whose curve to read, given the ΣMsf of each in this run."""
        return [phase for phase, msf in factors.items() if self._is_due(phase, msf)]

    def warnings(
        self, factors: Mapping[Phase, float], curves: Mapping[Phase, list[float]]
    ) -> list[str]:
        """Return the warnings of this run. An empty curve is one that Output does not give."""
        warnings = []
        for phase, msf in factors.items():
            if phase not in curves and phase not in self._without_steps:
                continue
            curve = curves.get(phase, [])
            if not (curve or self._level[phase]):
                self._without_steps.add(phase)
            if warning := _curve_warning(phase, curve, self._tolerance):
                self._doubtful.add(phase)
                warnings.append(warning)
            else:
                self._level[phase] += 1
                self._lowest[phase] = min(msf, self._lowest.get(phase, msf))
        return warnings

    def _is_due(self, phase: Phase, msf: float) -> bool:
        if self._mode == "off" or phase in self._without_steps:
            return False
        if self._mode == "steps" or phase in self._doubtful or self._level[phase] < _FIRST_CURVES:
            return True
        return msf < max(_NEAR_FAILURE, self._lowest[phase])


def read_curve(output: Connection, phase: Phase) -> list[float]:
    """Return ΣMsf after each tenth of the phase's steps, or nothing if Output does not tell."""

    def factor(step: Proxy) -> float | None:
        return as_number(read(output, step, "Reached.SumMsf"))

    try:
        proxy = output.find(phase.name)
        steps = [] if proxy is None else output.items(read(output, proxy, "Steps"))
        if len(steps) < 2:
            return []
        indices = [(len(steps) - 1) * k // _STEPS_READ for k in range(1, _STEPS_READ + 1)]
        curve = output.gather(factor, [steps[index] for index in indices])
    except (Refused, BadReply):
        return []
    return [] if None in curve else [value for value in curve if value is not None]


def _curve_warning(phase: Phase, curve: list[float], tolerance: float) -> str | None:
    if not curve:
        return (
            f"Output gave no steps for phase {phase}, so ΣMsf may not have levelled off. "
            "Look at its curve in PLAXIS."
        )
    allowed = tolerance * abs(curve[-1])
    if max(curve) - curve[-1] > allowed:
        return (
            f"ΣMsf fell after its peak in phase {phase}. That can be purely numerical, "
            "and the safety factor then is too low."
        )
    if curve[-1] - curve[-3] > allowed:
        return (
            f"ΣMsf was still rising at the end of phase {phase}, so the safety factor is too low. "
            "Allow the phase more steps."
        )
    return None


def require_factor(phase: Phase, is_checked: bool) -> None:
    """A phase with a target ends exactly on it, however much stronger the soil is."""
    if phase.kind != "safety":
        raise SetupError(f"{phase} is not a safety phase, so it has no MSF")
    if phase.loading == "target":
        raise SetupError(
            f"phase {phase} stops at a target ΣMsf, so its value is not the safety factor. "
            "Set its loading type to incremental multipliers, and save the project."
        )
    if phase.loading is None and is_checked:
        raise SetupError(
            f"PLAXIS does not tell the loading type of phase {phase}, and a target ΣMsf would pass "
            "for the safety factor. If you see in PLAXIS that it has incremental multipliers and "
            'that ΣMsf levels off, set safety_check = "off".'
        )
