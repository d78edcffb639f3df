"""The command line. Each command imports what it needs, so that --help is quick."""

import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

import netcumulants as nc

if TYPE_CHECKING:
    from netcumulants.results.result import Result


class _Commands(TyperGroup):
    """Turns bad input and interrupts into one line on standard error, with no traceback."""

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except nc.NetcumulantsError as error:
            _say(f"error: {error}")
            raise typer.Exit(1) from None
        except KeyboardInterrupt as interrupt:
            _say(f"interrupted: {interrupt}" if interrupt.args else "interrupted")
            raise typer.Exit(130) from None


app = typer.Typer(
    cls=_Commands,
    help="Efficiency-corrected mixed cumulants for heavy-ion collisions.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

OutputFolder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the result.")]
OutputFile = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="ROOT file to write.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one per available core.")]
InputConfig = Annotated[Path | None, typer.Option(help="A config whose [input] table says how to read.")]
_FILES_HELP = "Files, globs, folders, .list files or URLs."


def _say(message: str) -> None:
    """To standard error, with no control character from a file or a name reaching the terminal."""
    print("".join(c if c.isprintable() else "?" for c in message), file=sys.stderr)


@contextmanager
def _progress(label: str) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress, TimeElapsedColumn

    console = Console(stderr=True)
    if console.is_terminal:
        with Progress(*Progress.get_default_columns(), TimeElapsedColumn(), console=console, transient=True) as bar:
            task = bar.add_task(label, total=1.0)
            yield lambda fraction: bar.update(task, completed=fraction)
        return
    # A batch job's log gets a line now and then in the place of a bar.
    shown_at = time.monotonic()

    def log(fraction: float) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at > 10:
            shown_at = time.monotonic()
            _say(f"{label}: {fraction:.0%}")

    yield log


def _show(result: "Result", folder: Path) -> None:
    from rich.console import Console

    from netcumulants.results.display import print_summary

    print_summary(result, Console(width=None if sys.stdout.isatty() else 120))
    for warning in result.warnings:
        _say(f"warning: {warning}")
    print(f"Wrote {folder / 'cumulants.csv'} and {folder / 'report.html'}")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"netcumulants {nc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def demo(
    context: typer.Context,
    output: OutputFolder = Path("demo"),
    events: Annotated[int, typer.Option(min=1, help="How many events to generate.")] = 60_000,
    workers: Workers = None,
) -> None:
    """Generate built-in events (a toy, not UrQMD), and make every result of the paper from them."""
    sample = output / "builtin_events.root"
    with _progress("generating built-in events") as progress:
        nc.simulate(sample, events, seed=1, progress=progress)
    print(f"Generated {events} events with the built-in toy generator (not UrQMD) in {sample}")
    run(context, nc.shipped("configs/paper.toml"), output, [str(sample)], workers)


@app.command()
def run(
    context: typer.Context,
    config: Annotated[Path, typer.Argument(help="The analysis, as a TOML file.")],
    output: OutputFolder,
    files: Annotated[list[str] | None, typer.Argument(help=f"{_FILES_HELP} They replace [input] files.")] = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    skip_bad_files: Annotated[bool, typer.Option("--skip-bad-files", help="Leave out and list damaged files.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue from the folder's checkpoint.")] = False,
    checkpoint_seconds: Annotated[float, typer.Option(min=0, help="Least time between checkpoints.")] = 30.0,
) -> None:
    """Analyse events in one pass."""
    from netcumulants.results.painter import standing_by
    from netcumulants.workers import available_cores

    if (workers or available_cores()) > 1:
        context.with_resource(standing_by())

    from netcumulants.backends import connect
    from netcumulants.storage import CHECKPOINT_FILE

    analysis, checkpoint = nc.Analysis(config), output / CHECKPOINT_FILE
    if checkpoint.exists() != resume:
        state = "has no checkpoint" if resume else "has a checkpoint, but --resume is not given"
        _say(f"note: {output} {state}, so this run starts from the beginning")
    try:
        with connect(scheduler) if scheduler else nullcontext() as client, _progress("reading") as progress:
            result = nc.run(
                analysis, files or None, output=output, workers=workers, client=client, skip_bad_files=skip_bad_files,
                resume=resume, checkpoint_seconds=checkpoint_seconds, progress=progress,
            )  # fmt: skip
    except KeyboardInterrupt:
        raise KeyboardInterrupt("add --resume to continue" if checkpoint.exists() else "nothing was saved") from None
    _show(result, output)


def _numbers(text: str, option: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise nc.ConfigError(f"{option} takes numbers with commas between them, not {text!r}") from None


@app.command()
def merge(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Output folders of finished jobs.")],
    output: OutputFolder,
    percentiles: Annotated[str | None, typer.Option(metavar="0,10,...", help="New classes, by percentile.")] = None,
    edges: Annotated[str | None, typer.Option(metavar="10,50,...", help="New classes, by fixed edges.")] = None,
    ratio: Annotated[list[str] | None, typer.Option(help="A ratio to add. Repeat it for more.")] = None,
    config: Annotated[Path | None, typer.Option(help="Settings to change, as a whole or partial config.")] = None,
) -> None:
    """Add the sums of several jobs. It can re-bin centrality and add ratios, and reads no events."""
    from netcumulants.config.loading import read_toml
    from netcumulants.config.variants import merged

    overrides: dict[str, Any] = read_toml(str(config)) if config else {}
    classes = {
        key: _numbers(text, f"--{key}") for key, text in (("percentiles", percentiles), ("edges", edges)) if text
    }
    if classes:
        overrides = merged(overrides, {"centrality": classes})
    if ratio:
        earlier = merged(nc.load_sums(folders[0]).config, overrides)["cumulants"]["ratios"]
        overrides = merged(overrides, {"cumulants": {"ratios": list(dict.fromkeys([*earlier, *ratio]))}})
    _show(nc.merge(folders, overrides, output=output), output)


@app.command()
def simulate(
    output: OutputFile,
    events: Annotated[int, typer.Option(min=1, help="How many events.")] = 10_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same events.")] = 0,
    model: Annotated[str, typer.Option(metavar="builtin|urqmd", help="A fast toy, or UrQMD 3.4.")] = "builtin",
    system: Annotated[str, typer.Option(help="The nuclei, such as Pb+Pb or Ar+Sc, for UrQMD.")] = "Au+Au",
    energy: Annotated[float, typer.Option(help="√s_NN in GeV, for UrQMD.")] = 200.0,
    impact_parameter: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="In fm; by default all.")] = None,
    detector: Annotated[bool, typer.Option("--detector", help="Write a detector-level tree.")] = False,
    full_events: Annotated[bool, typer.Option("--full-events", help="Add neutral hadrons and |y| > 1.")] = False,
    compression: Annotated[str, typer.Option(metavar="zlib|lz4|zstd|none")] = "zlib",
    workers: Workers = None,
) -> None:
    """Generate events, and write them as a ROOT tree."""
    from netcumulants.simulation.samples import BUILTIN_LABEL
    from netcumulants.simulation.urqmd import TERMS

    b_range = None if impact_parameter is None else _numbers(impact_parameter, "--impact-parameter")
    if model == "urqmd":
        _say(f"note: {TERMS}")
    with _progress("generating") as progress:
        written = nc.simulate(
            output, events, seed, model=model, system=system, energy=energy, impact_parameter=b_range,
            detector=detector, full_events=full_events, compression=compression, workers=workers, progress=progress,
        )  # fmt: skip
    print(f"Wrote {written} events from {'UrQMD 3.4' if model == 'urqmd' else f'the {BUILTIN_LABEL}'} to {output}")


@app.command()
def convert(
    files: Annotated[list[str], typer.Argument(help=_FILES_HELP)],
    output: OutputFile,
    config: InputConfig = None,
    skim: Annotated[Path | None, typer.Option(metavar="CONFIG", help="Keep only what this config can select.")] = None,
    compression: Annotated[str | None, typer.Option(metavar="zlib|lz4|zstd|none", help="By default zlib.")] = None,
) -> None:
    """Rewrite events as one ROOT file: in the STAR layout, or as a skim."""
    with _progress("converting") as progress:
        written = nc.convert(
            files, output, config=config, skim=skim, compression=compression, progress=progress,
            warn=lambda message: _say(f"warning: {message}"),
        )  # fmt: skip
    print(f"Wrote {written} events to {output}")


@app.command()
def inspect(file: Annotated[str, typer.Argument(help="An event file or URL.")], config: InputConfig = None) -> None:
    """Show a file's layout, events and species, and anything suspicious."""
    from netcumulants.inspection import describe

    for line in describe(file, nc.load_config(config or {}).input):
        print("".join(c if c.isprintable() or c == "\n" else "?" for c in line))


def _interrupt(*_: object) -> None:
    raise KeyboardInterrupt


def main() -> None:
    # Batch systems send SIGTERM before they kill, and it should save a checkpoint as Ctrl-C does.
    signal.signal(signal.SIGTERM, _interrupt)
    # The matrices are small, and a thread pool only slows the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # The libraries make a million lasting objects. Collecting less often, and not at exit, saves over a second.
    gc.set_threshold(200_000)
    try:
        app()
    finally:
        gc.freeze()
