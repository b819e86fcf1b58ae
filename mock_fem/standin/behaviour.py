"""Which PLAXIS the stand-in plays, and which of its traps."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

TRAPS = {
    "stale": "a project opens as calculated, with the results of its saved values",
    "skip": "calculate answers OK and does nothing",
    "keep-marks": "phases stay marked after they are calculated",
    "collapse-raises": "a failed phase is a refusal, not a returned text",
    "wordy-log": "a phase's log is a sentence, not a bare code",
    "language": "replies are in Chinese",
    "properties": "a phase's Deform and Reached are properties, not features",
    "reached-names": "Input says ReachedMsf and ReachedMStage, as its reference has it",
    "no-loading-type": "a phase's loading type cannot be read",
    "design-approach": "the last safety phase has partial factors on strength",
    "hidden-approach": "only Output shows a phase's design approach",
    "other-units": "the project is in kip and ft",
    "absolute-points": "the Points of a water level have absolute coordinates",
    "no-points": "a water level does not list its points",
    "no-move": "a water level can only be moved point by point",
    "no-movepoint": "a water level has no commands, so only a point's height can be set",
    "hidden-water": "the water level that a phase uses cannot be read",
    "hidden-flow": "a phase's pore pressure calculation type cannot be read",
    "hidden-interfaces": "the material of an interface cannot be read",
    "tied-stiffness": "EOedRef and EURRef follow E50Ref until they are set themselves",
    "one-branch": "a failed phase ends the calculation of the other branches too",
    "no-batches": "a request with several commands or questions is turned away",
    "batch-stops": "the commands after a refused one in the same request are left out",
    "validate-refuses": "validate reports an invalid material as a refusal",
    "no-validate": "there is no command validate",
    "per-metre": "Output gives an anchor's force per metre, not per anchor",
    "output-stays": "Output keeps running after close",
    "view-zero": "view answers 0, as it does while an old Output window is open",
    "view-own-port": "view answers with Input's own port, every other time",
    "open-output": "Output has no password, although Input has one",
    "output-dies": "Output ends when it is asked for a result",
    "recovery": "with --recovery-file: the next start waits even if no project was left open",
    "strict": "a value that makes a material invalid is refused at once",
    "clamp": "psi is silently held at or below phi, and Rinter at or below 1",
    "deaf": "new material values are accepted and ignored",
    "inherit": "a staged value equal to the previous phase's reads as None",
    "propagate": "a staged value overwrites that of every later phase",
    "lose-mesh": "soil and structures mode discard the mesh",
    "autosave": "calculate writes into the project's data folder",
    "target": "safety phases stop at a target SumMsf",
    "rising": "SumMsf is still rising at the last step",
    "dropping": "SumMsf falls after its peak",
    "no-steps": "Output does not list the steps of a phase",
    "nan": "Output's results are NaN",
    "no-licence": "the program ends at start-up for want of a licence",
    "quits-at-start": "the program ends without a word when it is started with the server flags",
    "disclaimer": "a dialog at start-up keeps the server from starting",
    "licence-lost": "calculate is refused for want of a licence",
    "crash-report": "calculate gives HTTP 500, with a report that quotes the password",
    "hang": "calculate never returns",
    "die": "the program ends in the middle of calculate",
}

# Names that studies may still pass, for what the stand-in does by default.
ALWAYS = ("bare-log",)

WrongPassword = Literal["plain", "encrypted", "json"]


@dataclass(frozen=True, kw_only=True)
class Behaviour:
    """
    Attributes:
        legacy: Use the property names of V21 and earlier.
        error_code: The last phase of each calculation fails with this code.
        after: So many calculations go well before an error code or a trap in calculate sets in.
        wrong_password: The form of the reply to a request that cannot be decrypted.
        recovery_file: Exists while a project is open. If a killed Input has left it, the next one
            waits for ever, as at PLAXIS's offer to restore the project.
    """

    is_3d: bool = False
    legacy: bool = False
    traps: frozenset[str] = frozenset()
    error_code: int | None = None
    after: int = 0
    wrong_password: WrongPassword = "plain"
    recovery_file: Path | None = None

    def __post_init__(self) -> None:
        if unknown := self.traps - {*TRAPS, *ALWAYS}:
            raise ValueError(f"unknown traps: {', '.join(sorted(unknown))}")

    @property
    def version(self) -> str:
        return "21.1.0.0" if self.legacy else "2024.1.0.0"

    def product(self, program: str) -> str:
        kind = "3D" if self.is_3d else "2D"
        return f"PLAXIS {kind} {program}/{self.version} (Coupler's stand-in)"
