"""The options and messages that the commands share."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import netcumulants as nc

if TYPE_CHECKING:
    from netcumulants.results.result import Result

OutputFolder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Folder for the result.")]
OutputFile = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="ROOT file to write.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one per available core.")]
InputConfig = Annotated[Path | None, typer.Option(help="A config whose [input] table says how to read.")]
LOG_SECONDS = 10
FILES_HELP = "Files, globs, folders, .list files or URLs."


def say(message: str) -> None:
    """To standard error, with no control character from a file or a name reaching the terminal."""
    print("".join(c if c.isprintable() else "?" for c in message), file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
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
        if time.monotonic() - shown_at > LOG_SECONDS:
            shown_at = time.monotonic()
            say(f"{label}: {fraction:.0%}")

    yield log


def show(result: "Result", folder: Path) -> None:
    from rich.console import Console

    from netcumulants.reporting.terminal import print_summary

    print_summary(result.estimates, Console(width=None if sys.stdout.isatty() else 120))
    for warning in result.warnings:
        say(f"warning: {warning}")
    print(f"Wrote {folder / 'cumulants.csv'} and {folder / 'report.html'}")


def parse_numbers(text: str, option: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise nc.ConfigError(f"{option} takes numbers with commas between them, not {text!r}") from None
