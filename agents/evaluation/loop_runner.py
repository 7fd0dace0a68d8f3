"""Playing an agent in the ordinary Gymnasium loop, one episode after the other, in its own env."""

from typing import Any

import gymnasium as gym
import numpy as np

from meco_env.inner import TEAM, Record, Simulator

from ..policies.agent import Agent
from ..policies.wrappers import Layers, layers_of
from .batch_runner import slots_of
from .borrowed_env import borrowed, connect, seed_action_spaces
from .calling import Caller, UsersCaller, evaluation_mode
from .drivers import InVectorWrappers, OneEnv, OneParallelEnv
from .results import SLOT_ID, Keep, Results, Values, as_one_record, joined, results_of, values_of
from .trial import Schedule, Trial

_PATIENCE = 1000  # steps per user, after which a slot must have been finished
_OTHER_SLOTS = "the agent did not play the comparison's slots"
_FIX = "give Player(agent, env) an env without that wrapper"


class LoopRunner:
    """Plays one agent through its env's `layers`, with the trial's scenario at the base.

    `options` are the further arguments of the base. The references are computed beforehand, for
    all episodes at once. That is right, because each slot is checked to be the scenario's own.
    """

    def __init__(self, trial: Trial, agent: Any, layers: Layers, options: dict[str, Any]) -> None:
        self._trial, self._agent, self._options = trial, agent, options
        stack = layers.stack or layers_of(trial.plain_env(layers.kind, options)).stack
        assert stack is not None
        self._stack, self._layers = stack, layers._replace(stack=stack)

    def play(self, schedule: Schedule, keep: Keep | None = None) -> Results:
        """Play the schedule's slots. Raises ValueError if the wrappers give other ones."""
        trial, layers, agent = self._trial, self._layers, self._agent
        slot_ids, references = slots_of(trial, schedule)
        # Without wrappers nothing can see the users' rewards, and the team's cost the least.
        credit = TEAM if layers.credit and not layers.active else layers.credit
        simulator = trial.simulator_for(layers.kind, self._options, credit=credit)
        if isinstance(agent, Agent):
            agent = agent.for_env(simulator)

        episodes = []
        with borrowed(layers, agent), evaluation_mode(agent):
            env = self._driver(simulator, schedule)
            seed_action_spaces(layers, trial.seed)
            caller = env.caller_of(agent)
            for index, seed in zip(range(schedule.episodes), trial.seeds(), strict=False):
                records = self._play_episode(env, caller, simulator, seed, schedule)
                values = values_of(as_one_record(records, references[index]), trial, None)
                if not np.array_equal(values[SLOT_ID], slot_ids[index]):
                    raise ValueError(
                        f"{_OTHER_SLOTS}, because a wrapper reseeds its env, or changes or skips "
                        f"slots; {_FIX}, and set the scenario with env_kwargs"
                    )
                kept: Values = joined([keep(record) for record in records]) if keep else {}
                episodes.append({key: row[None] for key, row in (values | kept).items()})
        seconds = caller.seconds / (schedule.episodes * schedule.length)
        return results_of(episodes, trial, schedule, seconds)

    def _driver(self, simulator: Simulator, schedule: Schedule) -> OneEnv:
        """Put the simulator at the base of the layers, and give what drives the outermost."""
        layers, wrappers = self._layers, self._layers.played_vec_wrappers
        steps = max(schedule.length, schedule.whole_length)
        if simulator.form.one_slot_episodes:
            steps = simulator.problem.layout.users + 1
        env = connect(self._stack, simulator, steps)
        if layers.vec_base is None:
            return OneParallelEnv(env) if layers.users else OneEnv(env)
        if not (wrappers or layers.users):
            return OneEnv(env)
        if isinstance(layers.vec_base, gym.vector.VectorEnv):
            return InVectorWrappers(env, layers.vec_base, wrappers)
        from .sb3_driver import InVecWrappers

        return InVecWrappers(env, simulator, wrappers, layers.vec_base.num_envs)

    def _play_episode(
        self,
        env: OneEnv,
        caller: Caller | UsersCaller,
        simulator: Simulator,
        seed: int,
        schedule: Schedule,
    ) -> list[Record]:
        """The slots of one episode. In a Turns or a -v1 env, each is an episode to Gymnasium."""
        records: list[Record] = []
        simulator.record = records
        one_slot = simulator.form.one_slot_episodes
        patience = _PATIENCE * simulator.problem.layout.users
        observations, ended, steps_without_slot = env.reset(seed), True, 0
        while True:
            slots_before, resets_before = len(records), simulator.resets
            actions = caller.actions(observations, np.full(env.rows, ended))
            observations, ended = env.step(actions)
            finished = len(records) - slots_before
            self._trial.progress.advance(finished / schedule.slots)
            if len(records) >= schedule.length:
                return records[: schedule.length]

            steps_without_slot = 0 if finished else steps_without_slot + 1
            if steps_without_slot > patience or (ended and not simulator.resets):
                raise ValueError(
                    "the agent's wrappers never let the MECO env at their base finish a slot; "
                    "they must pass every step on to the env that they were made with"
                )
            if one_slot and not finished and (ended or simulator.resets != resets_before):
                raise ValueError(f"a wrapper ended a slot before it was finished; {_FIX}")
            if ended and not one_slot:
                raise ValueError(
                    f"{_OTHER_SLOTS}, because a wrapper ended an episode after {len(records)} of "
                    f"its {schedule.length} steps; {_FIX}, and set max_episode_steps or horizon "
                    "in env_kwargs"
                )
            if ended:
                observations = env.go_on(observations)
