"""Names for new files and folders, so that nothing of the user's is overwritten."""

from itertools import count
from pathlib import Path


def unused(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of wall, wall-2, wall-3 and so on that does not exist."""
    paths = (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
    return next(path for path in paths if not path.exists())
