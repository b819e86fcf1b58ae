"""A starter as the text of a study file."""

from collections.abc import Iterator
from pathlib import Path

from adapters.plaxis.description import ProjectDescription
from adapters.plaxis.measures import USUAL
from adapters.plaxis.settings import STANDIN
from adapters.plaxis.starter.choices import Starter
from adapters.plaxis.starter.soils import Input

_PATHS = ("project", "executable", "client_folder", "work_folder")


def study_text(starter: Starter, folder: Path) -> str:
    """A study that runs as it stands, to be saved in `folder`."""
    return "".join(f"{line}\n" for line in _lines(starter, folder))


def _lines(starter: Starter, folder: Path) -> Iterator[str]:
    project, inputs = starter.project, starter.inputs
    yield from (f"title = {_text(Path(project.settings.project).stem)}", "")
    yield "# The means are the project's values. Characteristic or design values are not means."
    yield "# Every cov is a placeholder. Put in your own numbers before you rely on β."
    yield "[variables]"
    uncertain = [each for each in inputs if each.cov]
    yield from (_variable(each) for each in uncertain if each.varies)
    if constants := [each for each in uncertain if not each.varies]:
        yield "# The limit states below hardly depend on the next inputs, so these are constants."
        yield "# A displacement or a force may depend on them. To vary one, remove its # here and"
        yield "# delete its line under [constants]. The stored runs can still be reused."
        yield from (f"# {_variable(each)}" for each in constants)
        yield from ("", "[constants]", *map(_constant, constants))
    yield from ("", "# What β leaves out:") if starter.left_out else ()
    yield from (f"# {_printable(line)}" for line in starter.left_out)
    if derived := [f"{each.name} = {_text(each.formula)}" for each in inputs if each.formula]:
        yield from ("", "[derived]  # these are calculated from the variables", *derived)

    yield from ("", "[model]", 'adapter = "plaxis"', *_connection(project, folder))
    if project.units and (units := (project.units.force, project.units.length)) != USUAL:
        yield f"units = {_value(list(units))}  # of every value in this study"
    yield from ("", "[model.inputs]", *(f"{each.name} = {_value(each.target)}" for each in inputs))
    yield from ("", "[model.outputs]")
    yield from (f"{name} = {_value(reading)}" for name, reading in starter.outputs.items())

    yield from ("", "[limit_states]")
    for name, formula in starter.limit_states.items():
        remark = (
            "  # a placeholder: put in your own limit" if name.startswith("displacement") else ""
        )
        yield f"{name} = {_text(formula)}{remark}"
    if starter.suggestions:
        yield "# Not checked yet. Replace LIMIT and remove the #. Stored runs can be reused."
        yield from (f"# {name} = {_text(formula)}" for name, formula in starter.suggestions.items())
    yield "# To give a limit state a target of its own, add a table [targets]."
    yield from ("", "[analysis]", 'target_beta = "CC2"  # a placeholder: β = 3.8 over 50 years')


def _variable(each: Input) -> str:
    keys = {"distribution": "lognormal", "mean": each.saved, "cov": each.cov}
    return f"{each.name} = {_value(keys | ({'unit': each.unit} if each.unit else {}))}"


def _constant(each: Input) -> str:
    value = {"value": each.saved, "unit": each.unit} if each.unit else each.saved
    return f"{each.name} = {_value(value)}"


def _connection(project: ProjectDescription, folder: Path) -> list[str]:
    keys = project.settings.model_dump(
        exclude_defaults=True, exclude={"inputs", "outputs", "error_codes", "units"}
    )
    for key in keys.keys() & _PATHS:
        path = (project.folder / keys[key]).resolve()
        if key != "executable" or (keys[key] != STANDIN and path.is_file()):
            inside = path.is_relative_to(folder.resolve())
            keys[key] = (path.relative_to(folder.resolve()) if inside else path).as_posix()
    return [f"{key} = {_value(value)}" for key, value in keys.items()]


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_value(item)}' for key, item in value.items())} }}"
    if isinstance(value, float):
        return f"{value:.12g}"
    return _text(value) if isinstance(value, str) else str(value).lower()


def _text(text: str) -> str:
    """A TOML string. JSON's escapes will not do: TOML has no surrogate pairs."""
    return '"' + _printable(text.replace("\\", "\\\\").replace('"', '\\"')) + '"'


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)
