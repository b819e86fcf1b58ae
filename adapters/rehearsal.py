"""A run without its calculation, so that doubts about a model are heard before a run is paid."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from adapters.contract import Outputs

REHEARSAL = "(rehearsal)"
"""Among a task's inputs, it asks for a rehearsal. No study can give a value this name."""

REJECTED = "rejected"
"""A rehearsal's detail: why the model would not take its inputs."""

PROGRAM = "program"
"""A detail of a rehearsal or a run: the product and its version."""

SAVED = "_saved"
"""A detail of both: JSON of the inputs that replace a material's value, each with that value."""

REMARKS = "_remarks"
"""A detail of both: JSON of a list of `Remark`, each as a table."""

PHASES = "_phases"
"""A rehearsal's detail: JSON of each name or label of a phase, with the phases that lead to it."""


@dataclass(frozen=True)
class Remark:
    """A warning for a study that uses one of `outputs`, and varies none of `inputs`.

    Attributes:
        is_blocking: Whether it keeps the verdict from "met".
    """

    message: str
    outputs: Sequence[str]
    inputs: Sequence[str] = ()
    is_blocking: bool = False


class Rehearsing(ABC):
    """For an adapter that learns of the model only once it has started."""

    @abstractmethod
    def rehearse(self, inputs: dict[str, float]) -> Outputs:
        """The warnings and details that a run would have, and no values."""

    @abstractmethod
    def installation(self) -> str | None:
        """A quick sign that changes with the program's version. None if it is not at hand."""
