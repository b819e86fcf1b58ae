"""A study's model: its adapter, its fingerprint for workers, and its make-up for the store."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from adapters.contract import Adapter
from adapters.data_files import digest, is_litter, meaning
from adapters.errors import SetupError
from adapters.registry import BUILT_IN, adapter_class, adapter_files
from adapters.source_files import describe
from adapters.terms import Itemised, Terms
from coupler.runs.makeup import Makeup, phases_named
from coupler.runs.records import hashed


class ModelSpec(BaseModel, frozen=True):
    """What a process needs to build the adapter from its own disk."""

    adapter: str
    settings: dict[str, Any]
    folder: Path

    def adapter_class(self) -> type[Adapter[Any]]:
        return adapter_class(self.adapter, self.folder)

    def bind(self, kind: type[Adapter[Any]] | None = None) -> BoundModel:
        kind = kind or self.adapter_class()
        try:
            model = BoundModel(kind(kind.schema.model_validate(self.settings), self.folder), self)
            model.stamps()
        except SetupError:
            raise
        except Exception as error:
            raise SetupError(f"the adapter could not be set up: {describe(error)}") from error
        return model


@dataclass(frozen=True)
class BoundModel:
    """An adapter, not yet started. Without a spec it is a function that lives in this process."""

    adapter: Adapter[Any]
    spec: ModelSpec | None = None

    @cached_property
    def outputs(self) -> Sequence[str] | None:
        return self.adapter.outputs()

    @cached_property
    def fingerprint(self) -> str:
        return self.present_fingerprint()

    def present_fingerprint(self) -> str:
        """What a worker must have: these very settings and files, wherever they lie."""
        return self._fingerprint_of(self._files())

    @cached_property
    def fingerprint_in_format_1(self) -> str:
        """Under which that format stored its runs. It covers litter and logs too."""
        listed = self._files(everything=True)
        return self._fingerprint_of(
            (place, file)
            for place, file in listed
            if not {"__pycache__", ".coupler"} & set(place.split("/"))
        )

    @cached_property
    def itemised(self) -> Itemised | None:
        """Not a user's subclass, whose `run` may depend on what the terms leave out."""
        is_ours = (
            self.spec is not None and self._kind in BUILT_IN and ".py" not in self.spec.adapter
        )
        return self.adapter if is_ours and isinstance(self.adapter, Itemised) else None

    @cached_property
    def makeup(self) -> Makeup:
        terms = self.itemised.terms() if self.itemised else Terms(self.adapter.identity())
        settings = {f"model.{key}": hashed(value) for key, value in terms.settings.items()}
        settings["model.adapter"] = hashed(self._kind)
        contents = {
            (place, self._label(file)): hashed(text) if text else digest(file)
            for place, file in self._files()
            for text in [terms.contents.get(file) or meaning(file)]
        }
        outputs = terms.outputs and dict(terms.outputs)
        return Makeup(
            core=hashed([settings, [(place, text) for (place, _), text in contents.items()]]),
            parts=settings | {label: text for (_, label), text in contents.items()},
            slots=terms.slots and {name: list(slots) for name, slots in terms.slots.items()},
            reads=terms.reads and list(terms.reads),
            outputs=outputs,
            calculated=phases_named((outputs or {}).values()),
            endings=dict(terms.endings),
        )

    def was_described_by(self, parts: Mapping[str, str]) -> bool:
        """Whether these parts, which an earlier release stored, describe the present model.

        That release included some result files that are now ignored. It also hashed the whole
        PLAXIS project file, with the lines that do not change the model.
        """
        now = self.makeup.parts
        if self.itemised is None or parts == now:
            return False
        then = {
            n: part for n, part in parts.items() if n in now or not self.itemised.ignores(Path(n))
        }
        files = {self._label(path): path for path in self._paths if path.is_file()}
        return then.keys() == now.keys() and all(
            part == now[name] or (name in files and part == digest(files[name]))
            for name, part in then.items()
        )

    def stamps(self) -> list[tuple[str, int, int]]:
        """A quick sign of whether the files may have changed."""
        stats = ((name, file.stat()) for name, file in self._files())
        return [(name, stat.st_mtime_ns, stat.st_size) for name, stat in stats]

    def saved(self) -> dict[str, float]:
        """The files that it names, each with when it was last saved."""
        return {self._label(path): path.stat().st_mtime for path in self._paths if path.is_file()}

    @property
    def _kind(self) -> str:
        return self.spec.adapter.rpartition(":")[2].strip().casefold() if self.spec else ""

    @cached_property
    def _paths(self) -> list[Path]:
        own_code = adapter_files(self.spec.adapter, self.spec.folder) if self.spec else []
        return [*own_code, *map(Path, self.adapter.files())]

    def _fingerprint_of(self, files: Iterable[tuple[str, Path]]) -> str:
        return hashed([self._kind, self.adapter.identity(), [(n, digest(f)) for n, f in files]])

    def _label(self, file: Path) -> str:
        folder = self.adapter.folder.absolute()
        return (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix()

    def _files(self, everything: bool = False) -> Iterator[tuple[str, Path]]:
        for place, path in enumerate(self._paths):
            if path.is_file():
                yield str(place), path
            elif path.is_dir():
                inside = {file.relative_to(path).as_posix(): file for file in path.rglob("*")}
                for name, file in sorted(inside.items()):
                    is_spare = is_litter(name) or (self.itemised and self.itemised.ignores(file))
                    if file.is_file() and (everything or not is_spare):
                        yield f"{place}/{name}", file
            else:
                raise SetupError(f"there is no file {path}; paths are relative to the study file")
