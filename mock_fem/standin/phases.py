"""A phase as Input shows it. Numbers and names are those of PLAXIS's command reference."""

from mock_fem.standin.behaviour import Behaviour
from mock_fem.standin.layout import PhaseLayout, Stage
from mock_fem.standin.objects import Choice, Node, Property

NOT_CALCULATED, CALCULATED, FAILED = 0, 1, 2

_CALCULATION_TYPES = {
    "k0procedure": 1,
    "gravityloading": 3,
    "plastic": 4,
    "consolidation": 6,
    "safety": 7,
    "dynamic": 8,
    "fullycoupledflowdeformation": 10,
}
_PORE_PRESSURE_TYPES = {
    "phreatic": 0,
    "usepressuresfrompreviousphase": 1,
    "steadystategroundwaterflow": 2,
    "transientgroundwaterflow": 3,
}
_LOADING_TYPES = {"stagedconstruction": 1, "targetsummsf": 4, "incrementalmultipliers": 5}
_STEPS = 100
_TARGET = 1.2


class Phase(Node):
    """`stage` and `curve` stay as they are until the phase is calculated again, however stale.

    Attributes:
        approach: Its design approach, whether or not Input shows it.
    """

    def __init__(self, layout: PhaseLayout, previous: "Phase | None", behaviour: Behaviour) -> None:
        super().__init__("Phase", layout.name)
        self.previous = previous
        self.stage: Stage | None = None
        self.curve: list[float] = []
        self._traps = traps = behaviour.traps

        self.add("Identification", f"{layout.label} [{layout.name}]")
        self.add("PreviousPhase", previous)
        self._type = Choice(
            "DeformCalcType", _CALCULATION_TYPES, layout.kind, writable=True, then=self._retype
        )
        self.attach("DeformCalcType", self._type)
        if "hidden-flow" not in traps:
            name = "PorePresCalcType"
            self.attach(
                name, Choice(name, _PORE_PRESSURE_TYPES, layout.pore_pressure, writable=True)
            )
        self.add("ShouldCalculate", True, writable=True)
        self.add("CalculationResult", NOT_CALCULATED)
        self.add("LogInfo", "")
        self.add("MaxStepsStored", 1, writable=True)
        self.approach = Property(None, writable=True)
        if not (behaviour.is_3d or "hidden-approach" in traps):
            self.attach("DesignApproach", self.approach)

        self.loading = Choice("LoadingType", _LOADING_TYPES, "stagedconstruction", writable=True)
        self._retype()
        if layout.has_target:
            self.loading.set("targetsummsf")
        deform = Node("Deform")
        if "no-loading-type" not in traps:
            deform.attach("LoadingType", self.loading)
        deform.add("MaxSteps", _STEPS)
        deform.add("ToleratedError", 0.01, writable=True)

        reached = Node("Reached")
        # All these spellings have been seen, or are documented.
        fraction, total = "SumMStage" if behaviour.is_3d else "SumMstage", "SumMsf"
        if "reached-names" in traps:
            fraction, total = "ReachedMStage", "ReachedMsf"
        self._fraction, self._total = reached.add(fraction, 0.0), reached.add(total, 1.0)

        for feature in (deform, reached):
            if "properties" in traps:
                self.add(feature.kind, feature)
            else:
                self.add_feature(feature)

    @property
    def is_safety(self) -> bool:
        return self._type.chosen == "safety"

    def lineage(self) -> list["Phase"]:
        return [*self.previous.lineage(), self] if self.previous else [self]

    def succeed(self, stage: Stage) -> None:
        self.stage = stage
        self.curve = self._safety_curve(stage.msf) if self.is_safety else [1.0, 1.0]
        self._total.value = self.curve[-1]
        log = "OK" if "wordy-log" in self._traps else "0"
        self._finish(CALCULATED, log, 0.0 if self.is_safety else stage.fraction)

    def fail(self, log: str, fraction: float) -> None:
        """Output has no results of a failed phase. PLAXIS itself would show the last step."""
        self.stage = None
        self._finish(FAILED, log, fraction)

    def _retype(self) -> None:
        self.loading.set("incrementalmultipliers" if self.is_safety else "stagedconstruction")

    def _finish(self, result: int, log: str, fraction: float) -> None:
        self["CalculationResult"], self["LogInfo"] = result, log
        self["ShouldCalculate"] = "keep-marks" in self._traps
        self._fraction.value = float(fraction)

    def _safety_curve(self, msf: float) -> list[float]:
        """The shape that PLAXIS draws, ending on the model's factor unless a trap spoils it."""
        progress = [step / _STEPS for step in range(1, _STEPS + 1)]
        if "rising" in self._traps:
            return [1 + (msf - 1) * 0.8 * t for t in progress]
        curve = [msf - (msf - 1) * max(1 - 2 * t, 0) ** 2 for t in progress]
        if "dropping" in self._traps:
            return [value * min(1, 1.7 - t) for value, t in zip(curve, progress, strict=True)]
        if self.loading.chosen == "targetsummsf":
            return [min(value, _TARGET) for value in curve]
        return curve
