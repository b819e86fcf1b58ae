"""Files that a model read without declaring them, and that have changed since its stored runs."""

from collections.abc import Collection, Iterable
from pathlib import Path

from adapters.data_files import changed_since
from adapters.errors import SetupError
from coupler.study.checked import CheckedStudy
from solvers.results import Doubt


class FilesRead:
    def __init__(self, folder: Path) -> None:
        self._folder, self._checked = folder, 0
        self.warnings: list[str] = []

    def check(self, records: Collection[str], studies: Iterable[CheckedStudy]) -> None:
        """Code, or data beside the study, is surely the model's. Other files earn a warning."""
        if len(records) == self._checked:
            return
        self._checked, self.warnings = len(records), []
        listed = {name for each in studies if each.model for name in each.model.makeup.parts}
        # With one that is listed now, these runs were kept across its change.
        for name in (name for name in changed_since(records, self._folder) if name not in listed):
            message = (
                f"The model reads {name}, which has changed since stored runs were made with it. "
                f'Add files = ["{name}"] under [model], so that each version gets its own runs.'
            )
            if name.endswith(".py") or not (name.startswith("..") or Path(name).is_absolute()):
                raise SetupError(message)
            self.warnings.append(Doubt(message))
