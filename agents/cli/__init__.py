"""The `meco` command."""

import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from meco_env import __version__

from . import benchmark, compare, compile, experiments, inspect, solve, train
from .options import with_scenario
from .output import say

app = typer.Typer(
    help=(
        "Compare and train agents for mobile-edge computation offloading.\n\n"
        "Start with 'meco list' and 'meco compare'. 'meco COMMAND --help' explains a command."
    ),
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"meco-env {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Declare the options that come before a command."""


# A shell expands `--trace logs/*.csv` to several words. All but the first are extra arguments.
_EXTRA_ARGS = {"allow_extra_args": True}
app.command("list")(compare.list_envs)
app.command("compare", context_settings=_EXTRA_ARGS)(with_scenario(compare.compare_agents))
app.command("explain", context_settings=_EXTRA_ARGS)(with_scenario(compare.explain_agent))
app.command("train", context_settings=_EXTRA_ARGS)(with_scenario(train.train_agent))
app.command("inspect")(with_scenario(inspect.inspect_files))
app.command("solve")(solve.solve_slot)
app.command("sweep", context_settings=_EXTRA_ARGS)(with_scenario(experiments.sweep))
app.command("benchmark")(benchmark.run_benchmark)
app.command("reproduce")(experiments.reproduce)
app.command("compile")(compile.compile_kernels)


def _fill_optional_values(arguments: Sequence[str]) -> list[str]:
    """Give an empty value to a --randomize that has none, because Typer requires a value."""
    words = list(arguments)
    for index, word in enumerate(words):
        has_value = index + 1 < len(words) and not words[index + 1].startswith("-")
        if word == "--randomize" and not has_value:
            words[index] = "--randomize="
    return words


def _user_error_message(error: Exception) -> str | None:
    """Return the message for a mistake of the user, or None if `error` looks like a bug."""
    if hasattr(error, "format_message"):  # Typer's errors about commands and options
        return str(error.format_message())
    if isinstance(error, ValueError | TypeError | OSError | ImportError):
        return str(error)
    return None


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code.

    A mistake of the user prints one line and gives code 2. Each warning is printed once.
    """
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    if "" not in sys.path:  # so that --env module:id finds a module in the current folder
        sys.path.append("")
    words = _fill_optional_values(arguments) or ["--help"]
    with warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            return app(words, prog_name="meco", standalone_mode=False) or 0
        except Exception as error:
            message = _user_error_message(error)
            if message is None:
                raise
            say("error: " + " ".join(message.splitlines()))
            return 2


def main() -> None:
    """Run the `meco` command with this process's arguments, and exit."""
    # Exit by an exception on SIGTERM, so that temporary files and workers are cleaned up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    sys.exit(run(sys.argv[1:]))
