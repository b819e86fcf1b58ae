"""The commands and their options. Each imports its work late, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

StudyPath = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
KeyFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help='The keys, if not in "keys" beside the study.')
]
ClientFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help="Holds your installation's plxscripting.")
]
WorkFolder = Annotated[
    Path | None, Option(metavar="FOLDER", help="A short path in ASCII, for working files.")
]


def _show_version(asked: bool) -> None:
    if asked:
        from coupler.analysis.evidence import version_of

        print(version_of("reliability-coupler"))
        raise typer.Exit


@app.callback()
def coupler(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    debug: Annotated[bool, Option("--debug", help="Show tracebacks, with any command.")] = False,
) -> None:
    """Reliability analysis for geotechnical finite element models.

    Exit codes: 0 an answer, 1 no trustworthy answer, 2 bad input or set-up, 130 interrupted.
    """


@app.command()
def ui(
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="Leave out to choose or make one there.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Make, run and report a study in your browser, until Ctrl-C."""
    from coupler.cli import console
    from coupler.ui.serving import serve

    def announce(link: str) -> None:
        print(link, flush=True)
        console.tell("Keep this window open while you work. Ctrl-C stops Coupler.")

    serve(study, announce, opens_browser=not no_browser)


@app.command()
def example(
    name: Annotated[str | None, Argument(help="Leave out to list them.")] = None,
    folder: Annotated[Path | None, Argument(metavar="[DIR]", help="By default, NAME.")] = None,
) -> None:
    """Write a bundled example as DIR/study.toml, with its other files."""
    from coupler.cli import console
    from coupler.report.terminal import table
    from coupler.tasks import examples

    if name is None:
        console.show(*table(("Example", "Title"), examples.titles().items()))
    else:
        study = str(examples.write(name, folder))
        quoted = f'"{study}"' if " " in study else study
        console.show(f"Wrote {study}. Next: coupler run {quoted}")


@app.command()
def run(
    study: Annotated[
        Path, Argument(metavar="[STUDY]", help="By default, study.toml in this folder.")
    ] = Path(),
    method: Annotated[
        str | None,
        Option(help="auto, form, sorm, fosm, directional, monte_carlo, importance or subset."),
    ] = None,
    workers: Annotated[int | None, Option(help="Worker processes on this machine.")] = None,
    as_json: AsJson = False,
    retry_unresolved: Annotated[
        bool, Option("--retry-unresolved", help="Make stored unresolved runs again.")
    ] = False,
    keep_runs: Annotated[
        bool,
        Option("--keep-runs", help="If the model changed, keep its runs if a few repeats agree."),
    ] = False,
    listen: Annotated[
        str | None, Option(metavar="ADDRESS", help="Accept remote workers, as 0.0.0.0:5555.")
    ] = None,
    keys: KeyFolder = None,
    dask: Annotated[
        str | None, Option(metavar="ADDRESS", help="Make the runs on this Dask scheduler.")
    ] = None,
) -> None:
    """Run a study, or go on with an interrupted one."""
    from coupler.cli.running import run_study

    answered = run_study(
        study,
        method=method,
        workers=workers,
        as_json=as_json,
        retry_unresolved=retry_unresolved,
        keep_runs=keep_runs,
        listen=listen,
        keys=keys,
        cluster=dask,
    )
    raise typer.Exit(0 if answered else 1)


@app.command()
def check(
    study: StudyPath,
    sensitivity: Annotated[
        bool, Option("--sensitivity", help="Also move each variable, and measure the noise.")
    ] = False,
) -> None:
    """Check a study, and run the model once at the median point."""
    from coupler.cli.checking import check_study

    raise typer.Exit(0 if check_study(study, sensitivity) else 1)


@app.command()
def inspect(
    project: Annotated[Path, Argument(metavar="PROJECT", help="The .p2dx or .p3d file.")],
    executable: Annotated[
        str | None, Option(metavar="PATH", help='PLAXIS Input, to launch it; or "standin".')
    ] = None,
    port: Annotated[int | None, Option(help="The scripting port of a running Input.")] = None,
    write: Annotated[Path | None, Option(metavar="STUDY", help="Write a starter study.")] = None,
    client_folder: ClientFolder = None,
    work_folder: WorkFolder = None,
) -> None:
    """List a PLAXIS project's materials, phases and structures."""
    from coupler.cli import inspecting

    inspecting.inspect(project, executable, port, write, client_folder, work_folder)


@app.command()
def doctor(
    executable: Annotated[
        str | None,
        Option(metavar="PATH", help='PLAXIS Input, if not in its usual folder; or "standin".'),
    ] = None,
    project: Annotated[
        Path | None, Option(metavar="FILE", help="Also run a copy of this project, once.")
    ] = None,
    transcript: Annotated[
        Path | None, Option(metavar="FILE", help="By default, a new file in this folder.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="To start PLAXIS, and for a calculation.")
    ] = None,
    argument: Annotated[
        list[str] | None, Option(metavar="TEXT", help="A further argument for the executable.")
    ] = None,
    client_folder: ClientFolder = None,
    work_folder: WorkFolder = None,
    port: Annotated[
        int | None,
        Option(metavar="N", help="Test the Input that is running with this port, and launch none."),
    ] = None,
    yes: Annotated[
        bool, Option("--yes", help="With --port: replace the open project without asking.")
    ] = False,
) -> None:
    """Test Coupler against your PLAXIS, on a block of soil with known answers."""
    from coupler.cli.doctor import run_doctor

    is_sound = run_doctor(
        executable,
        project,
        transcript,
        arguments=argument or [],
        client_folder=client_folder,
        work_folder=work_folder,
        timeout=timeout,
        port=port,
        is_confirmed=yes,
    )
    raise typer.Exit(0 if is_sound else 1)


@app.command()
def report(
    study: StudyPath,
    output: Annotated[
        Path | None, Option(metavar="FILE", help="By default, beside the study.")
    ] = None,
) -> None:
    """Write the latest result as one HTML file. No model is run."""
    from coupler.cli.stored import write_report

    write_report(study, output)


@app.command()
def status(study: StudyPath, as_json: AsJson = False) -> None:
    """Show how a study is getting on, from another terminal."""
    from coupler.cli.stored import show_status

    show_status(study, as_json)


@app.command()
def runs(
    study: StudyPath,
    as_json: AsJson = False,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write them to this file.")] = None,
) -> None:
    """List or export every run in the study's store."""
    from coupler.cli.run_list import list_runs

    list_runs(study, as_json, csv)


@app.command()
def keys(study: StudyPath) -> None:
    """Make the keys that remote workers need, in "keys" beside the study."""
    from coupler.cli.remote import make_keys

    make_keys(study)


@app.command()
def worker(
    study: StudyPath,
    connect: Annotated[str, Option(metavar="ADDRESS", help="The solver, as pc12:5555.")],
    keys: KeyFolder = None,
) -> None:
    """Make runs for a solver on another machine, until Ctrl-C."""
    from coupler.cli.remote import serve

    serve(study, connect, keys)


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema, for completion in an editor."""
    import json

    from coupler.study.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))
