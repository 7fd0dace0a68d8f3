"""The `meco` command."""

import signal
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from . import compare, experiments, inspect, solve, train
from .options import with_scenario
from .output import say

app = typer.Typer(
    help="Benchmarks for mobile-edge computation offloading.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"meco-env {version('meco-env')}")
        raise typer.Exit


@app.callback()
def _flags(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


# A shell turns `--trace logs/*.csv` into one value and further arguments.
_TRACES = {"allow_extra_args": True}
app.command("list")(compare.list_envs)
app.command("compare", context_settings=_TRACES)(with_scenario(compare.compare_agents))
app.command("explain", context_settings=_TRACES)(with_scenario(compare.explain_agent))
app.command("train", context_settings=_TRACES)(with_scenario(train.train_agent))
app.command("inspect")(with_scenario(inspect.inspect_trace))
app.command("solve")(solve.solve_slot)
app.command("sweep", context_settings=_TRACES)(with_scenario(experiments.sweep))
app.command("reproduce")(experiments.reproduce)


def _completed(arguments: Sequence[str]) -> list[str]:
    """Typer has no flag whose value is optional, so a bare --randomize gets an empty one."""
    following = [*arguments[1:], "-"]
    return [
        f"{word}=" if word == "--randomize" and after.startswith("-") else word
        for word, after in zip(arguments, following, strict=False)
    ] or ["--help"]


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code. A mistake is one line and code 2."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return app(_completed(arguments), prog_name="meco", standalone_mode=False) or 0
        except Exception as error:
            usage = getattr(error, "format_message", None)  # Typer's complaints about flags
            if not (usage or isinstance(error, ValueError | TypeError | OSError | ImportError)):
                raise
            say("error: " + " ".join(str(usage() if usage else error).splitlines()))
            return 2


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # so that files and workers are tidied
    sys.exit(run(sys.argv[1:]))
