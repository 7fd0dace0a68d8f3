"""The command `meco train`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from meco_env.inner import ENVS, checks, known_id

from ..evaluation.compare import compare
from ..evaluation.contestants import contestants_of, labelled
from ..evaluation.players import prepare_agent
from ..evaluation.trial import Trial, make_trial
from ..experiments.backends import Backend
from ..policies.ranges import Ranges, read_ranges
from ..policies.reference import playable, shipped_ranges
from ..settings import env_kwargs, file_options, parse_value, split_assignment
from ..training import run_folder
from ..training.recordings import PARTS, recordings
from ..training.run_settings import RunSettings, completed
from ..training.same_values import WITHOUT_CHECKSUM, check_same_values, checksum_of
from . import options as flags
from .agents import agents_of
from .output import print_comparison, print_json, say
from .train_runs import import_trainer, train_runs

_TEST_SEED = 0  # Every run is tested on the same slots, whatever its training seed.
_FEW_UPDATES = 5  # PPO learns little in this many updates, and nothing in one.

Env = Annotated[
    str | None, Option(metavar="ID", help=f"The env's id. Default: {flags.DEFAULT_ENV}.")
]
Algo = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The algorithm: ppo, a2c, sac, td3, ddpg, dqn or reinforce. "
        "Default: reinforce with --randomize, and otherwise the one tuned for the env.",
    ),
]
PolicyName = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The network: set (the same weights for every user, so any number of users) or mlp. "
        "Default: set, if the algorithm has it for the env.",
    ),
]
Hyper = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Set a hyperparameter by its name in Stable-Baselines3, as in --hyper gamma=0.9. "
        "Repeat --hyper for each one.",
    ),
]
Steps = Annotated[
    int | None,
    Option(metavar="N", help="Train for this many steps. Default: a number tuned for the env."),
]
Minutes = Annotated[
    float | None, Option(metavar="M", help="Train for this many minutes, instead of --steps.")
]
Sizes = Annotated[
    str | None, Option(metavar="K1,K2", help="Train on a mix of these numbers of users.")
]
Randomize = Annotated[
    str | None,
    Option(
        metavar="[FILE.toml]",
        help="Train on random scenarios from the ranges in this file. "
        "Without a file, use the ranges of the pretrained agent.",
    ),
]
FirstSeed = Annotated[int | None, Option(metavar="N", help="The training seed. Default: 0.")]
Seeds = Annotated[
    int | None, Option(metavar="N", help="Train N agents, with seeds that count up from --seed.")
]
Out = Annotated[
    Path | None, Option(metavar="FOLDER", help="The run's folder. Default: a new one in runs/.")
]
Resume = Annotated[bool, Option("--resume", help="Continue the run in --out.")]
TrustFiles = Annotated[
    bool,
    Option(
        "--trust-files",
        help="Resume a run that kept no checksum of its files, even if it cannot be shown that "
        "they give the values that it was trained on.",
    ),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run in --out.")]


def _parse_sizes(text: str | None) -> list[int] | None:
    if text is None:
        return None
    parts = text.split(",")
    if not all(part.strip().isdecimal() for part in parts):
        raise ValueError(f"--sizes takes numbers of users such as 10,20,30, got {text!r}")
    return sorted({int(part) for part in parts})


def _parse_hyperparameters(assignments: list[str] | None) -> dict[str, Any] | None:
    pairs = [split_assignment(each, "--hyper") for each in assignments or []]
    return {name: parse_value(text) for name, text in pairs} or None


def _ranges(file: str, env: str | None, resumed_folder: Path | None) -> Ranges:
    """Read the ranges for --randomize. If `file` is "", they are the pretrained agent's."""
    if not env and resumed_folder:
        folders = run_folder.run_folders(resumed_folder)
        if folders:
            env = run_folder.read_run(folders[0]).env
    env_id = known_id(env or flags.DEFAULT_ENV)
    path = Path(file) if file else shipped_ranges(env_id)
    return read_ranges(path, ENVS[env_id].problem)


def _new_runs(given: dict[str, Any], seeds: int | None) -> dict[Path, RunSettings]:
    """Return a run for each seed. The keys are their folders, relative to --out."""
    arguments: dict[str, Any] = {"env": flags.DEFAULT_ENV, **given}
    first = RunSettings(**arguments)
    if seeds is None or checks.count("--seeds", seeds, 1000) == 1:
        return {Path(): first}
    all_seeds = range(first.seed, first.seed + seeds)
    return {Path(f"seed-{seed}"): replace(first, seed=seed) for seed in all_seeds}


def _resumed_runs(out: Path, given: dict[str, Any], seeds: int | None) -> dict[Path, RunSettings]:
    """Return the runs in `out` by folder, after checking that they agree with `given`."""
    first, *others = run_folder.run_folders(out) or [out]
    runs = {first: run_folder.resumed(first, given)}
    # --seed is the seed of the first run only.
    given_without_seed = {name: value for name, value in given.items() if name != "seed"}
    for folder in others:
        runs[folder] = run_folder.resumed(folder, given_without_seed)
    if seeds not in (None, len(runs)):
        raise ValueError(f"{out} holds {len(runs)} seeds, and cannot continue with --seeds {seeds}")
    return runs


def _env_options(run: RunSettings, resume: bool) -> dict[str, Any]:
    """Read the run's files, and return the env's arguments."""
    try:
        return env_kwargs(run.settings, say)
    except ValueError as error:
        if resume and run.checksum is None and file_options(run.settings):
            raise ValueError(f"{error}. {WITHOUT_CHECKSUM}. --resume takes the flags") from None
        raise


def _check_before_training(
    run: RunSettings,
    options: dict[str, Any],
    other_agents: dict[str, Any],
    test: Trial,
    backend: Backend,
) -> None:
    """Raise every error that can be foreseen, before any file is written or removed."""
    for other in contestants_of(other_agents, run.env).values():
        prepare_agent(other.agent, test)
    import_trainer().validation_trials(run, options)
    if run.hyperparameters:
        import_trainer().build_model(run, options, lambda: 0.0)
    backend.check()


def _say_if_too_short(run: RunSettings) -> None:
    """With many envs PPO updates rarely, so a --steps that suits untuned PPO may be far too few."""
    if run.algo != "ppo" or not run.steps or not run.hyperparameters:
        return
    steps_per_update = run.hyperparameters["n_envs"] * run.hyperparameters["n_steps"]
    if run.steps <= _FEW_UPDATES * steps_per_update:
        say(
            f"--steps {run.steps} is too few to learn much: on this env, PPO updates once per "
            f"{steps_per_update:,} steps, and the default is {run.tuning.steps:,} steps"
        )


def _say_how_recordings_are_split(options: dict[str, Any]) -> None:
    if names := list(recordings(options)):
        parts = [f"{start} to {stop} % for {part}" for part, (start, stop) in PARTS.items()]
        say(f"the recorded slots of {' and '.join(names)} are split by time: {', '.join(parts)}")


def _learned_agents(folders: list[Path]) -> dict[str, Any]:
    """Return the run folders by their labels in the final comparison."""
    if len(folders) == 1:
        return {"learned": folders[0]}
    return {f"learned {folder.name}": folder for folder in folders}


def train_agent(
    scenario: flags.Scenario,
    env: Env = None,
    algo: Algo = None,
    policy: PolicyName = None,
    hyper: Hyper = None,
    steps: Steps = None,
    minutes: Minutes = None,
    sizes: Sizes = None,
    randomize: Randomize = None,
    seed: FirstSeed = None,
    seeds: Seeds = None,
    out: Out = None,
    resume: Resume = False,
    trust_files: TrustFiles = False,
    overwrite: Overwrite = False,
    agents: flags.Agents = None,
    trust_pickle: flags.TrustPickle = False,
    slots: flags.Slots = 1000,
    jobs: flags.Jobs = None,
    backend: flags.BackendName = "local",
    address: flags.Address = None,
    as_json: flags.Json = False,
) -> None:
    """Train an agent by reinforcement learning.

    The run's folder gets the policy, a checkpoint and the learning curve. At the end, the agent is
    compared with --agents on test slots that it was not trained on.

    Example: meco train --minutes 2 --out runs/first
    """
    # Options that are not given stay out of `given`, so that a resumed run keeps its own values.
    given = {
        "env": known_id(env) if env else env,
        "settings": scenario.settings,
        "algo": algo,
        "policy": policy,
        "hyperparameters": _parse_hyperparameters(hyper),
        "steps": steps,
        "minutes": minutes,
        "sizes": _parse_sizes(sizes),
        "seed": seed,
    }
    given = {name: value for name, value in given.items() if value is not None}
    if randomize is not None:
        given["randomize"] = _ranges(randomize, env, out if resume else None)

    if not resume:
        runs = _new_runs(given, seeds)
    elif out is None or overwrite:
        raise ValueError("--resume needs --out with the run's folder, and no --overwrite")
    else:
        runs = _resumed_runs(out, given, seeds)
    first = next(iter(runs.values()))
    workers = Backend(backend, jobs, address)
    if out and not resume:
        run_folder.check_free(out, overwrite)
    options = _env_options(first, resume)
    other_agents = agents_of(agents, first.env, trust_pickle)
    test = make_trial(first.env, first.options_for("test", options), slots, _TEST_SEED)
    other_agents = other_agents or labelled(playable(test.problem))
    _check_before_training(first, options, other_agents, test, workers)
    if resume:
        for folder, run in runs.items():
            check_same_values(folder, run, options, trust_files)
    checksum = checksum_of(first.settings, options)
    runs = {
        folder: replace(completed(run, options), checksum=checksum) for folder, run in runs.items()
    }
    first = next(iter(runs.values()))

    out = out or run_folder.new_folder(first.env)
    with run_folder.holding(out):
        if not resume:
            run_folder.check_free(out, overwrite)  # Another process may have used it meanwhile.
            run_folder.remove_runs(out)
            runs = {out / folder: run for folder, run in runs.items()}
        for folder, run in runs.items():
            run_folder.write_run(folder, run)
        say(f"training {first.algo} with the {first.policy} policy on {first.env}, into {out}")
        _say_if_too_short(first)
        if first.split_by_time:
            _say_how_recordings_are_split(options)
        train_runs(runs, options, workers, out)
        if len(runs) > 1:
            import_trainer().draw_seeds(out, runs, options)
            say(f"the learning curve of all seeds is {out / run_folder.CURVE_PICTURE}")

    if recordings(options) and not first.split_by_time:
        say(
            "this run has trained on all recorded slots, so none is left for a test; test it on "
            f"another recording with meco compare --env {first.env} --agents {out}"
        )
        return
    compared = _learned_agents(list(runs)) | other_agents
    table = compare(first.env, compared, slots, _TEST_SEED, first.options_for("test", options))
    if as_json:
        print_json(table.reset_index())
    else:
        print_comparison(table)
