"""The alarm levels' table, and β against each reading."""

from collections.abc import Iterator, Sequence

from coupler.analysis.phrases import in_words, measurable, span, subject
from coupler.report.wording import chance
from coupler.results import Cell, Plot, Section
from coupler.study.checked import CheckedStudy
from coupler.study.observations import Entry
from solvers.updating import alarms


def sections(
    study: CheckedStudy,
    entries: Sequence[Entry],
    each: Sequence[alarms.Alarm],
    aims: Sequence[float | None],
) -> dict[str, Section]:
    names, summary, curves = study.judged, [], {}
    rows: list[tuple[Cell, ...]] = []
    aimed = [(place, aim) for place, aim in enumerate(aims) if aim is not None]
    for place, (entry, found) in enumerate(zip(entries, each, strict=True)):
        curves[f"alarm {place + 1}"] = _curve(study, entry, found, aimed)
        summary.append(" ".join(_sentences(study, entry, found, aimed)))
        for target, aim in aimed:
            state = [names[target]] * bool(study.system)
            lead: list[Cell] = [entry.name, in_words(study, entry), *state, aim]
            rows += [
                (*lead, _side(level), level.reading, *level.interval, level.chance)
                for level in found.levels
                if level.target == target
            ] or [(*lead, "none", *[None] * 4)]
    columns = ("alarm", "what is read", *["limit state"] * bool(study.system), "target β", "when")
    table = Section(
        title="Alarm levels",
        columns=(*columns, "level", "level from", "level to", "chance"),
        rows=tuple(rows),
        notes=(
            "At the level, β is just on its target, given the observations so far and that "
            "reading. The chance is that of passing it. Allow for the time that action takes.",
        ),
        summary=tuple(summary),
    )
    return {"alarms": table, **curves}


def _side(level: alarms.Level) -> str:
    return "above" if level.is_upper else "below"


def _sentences(
    study: CheckedStudy, entry: Entry, found: alarms.Alarm, aimed: Sequence[tuple[int, float]]
) -> Iterator[str]:
    unit = f" {study.legend().units.get(entry.text, '')}".rstrip()
    yield f"{entry.name[0].upper()}{entry.name[1:]}, of {entry.text}:"
    if not len(found.readings):
        yield "the model gives it no value."
        return
    for target, aim in aimed:
        beta = subject(study, target)
        levels = [
            f"{_side(level)} {level.reading:.3g}{unit}, which has a chance of "
            f"{chance(level.chance)}"
            for level in found.levels
            if level.target == target
        ]
        if levels:
            yield f"{beta} is under {aim:.2f} if it reads {', or '.join(levels)}."
        elif found.betas[0, target] > aim:
            yield f"{beta} stays above {aim:.2f} for any reading from {span(found.readings)}{unit}."
        else:
            yield f"{beta} stays under {aim:.2f} for any reading from {span(found.readings)}{unit}."
    yield f"A reading outside {span(found.credible)}{unit} would put the model itself in doubt."


def _curve(
    study: CheckedStudy, entry: Entry, found: alarms.Alarm, aimed: Sequence[tuple[int, float]]
) -> Section:
    names = [f"β {study.judged[target]}" if study.system else "β" for target, _ in aimed]
    heading = f"reading ({unit})" if (unit := study.legend().units.get(entry.text)) else "reading"
    return Section(
        title=f"β against the reading of {entry.text}, for {entry.name}",
        columns=(heading, *names),
        rows=tuple(
            (reading, *(measurable(betas[target]) for target, _ in aimed))
            for reading, betas in zip(found.readings.tolist(), found.betas, strict=True)
        ),
        plot=Plot(x=heading, y=tuple(names)),
    )
