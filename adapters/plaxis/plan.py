"""What a sample changes in the open project."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from adapters.plaxis.mappings import By
from adapters.plaxis.slots import Slot


@dataclass(frozen=True)
class Link:
    """A slot that follows the input `name`. `saved` is what a factor or a shift starts from."""

    slot: Slot
    name: str
    by: By = "value"
    saved: float = 0.0

    @classmethod
    def of(cls, slot: Slot, name: str, by: By) -> "Link":
        return cls(slot, name, by, 0.0 if by == "value" else slot.read())

    def value(self, inputs: Mapping[str, float]) -> float:
        given = float(inputs[self.name])
        return self.saved * given if self.by == "factor" else self.saved + given


@dataclass
class Plan:
    """
    Attributes:
        written: The slots that take an input, by label.
        kept: The slots that PLAXIS might change along with those, with the value to keep.
        implied: The slots in safety phases that should take an input by themselves.
        parameters: By a material's label, each property that is written, with its input.
        warnings: What the inputs do to the project that the user may not expect.
    """

    written: dict[str, Link] = field(default_factory=dict)
    kept: dict[str, tuple[Slot, float]] = field(default_factory=dict)
    implied: list[Link] = field(default_factory=list)
    parameters: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
