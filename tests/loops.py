"""Hand-written loops, which `compare` must agree with."""

import numpy as np

from meco_agents.evaluation.trial import TEST, episode_seeds


def hand_loop(act, env, episodes, length, key="energy", start=lambda: None):
    """`info[key]` of the first `length` slots of each of a comparison's episodes.

    An episode that ends early is followed by more, until there are as many slots. In a Turns or
    a -v1 env, each slot ends a Gymnasium episode, and a reset without a seed brings the next slot.
    """
    one_slot, values = env.unwrapped.registration.form.one_slot_episodes, []
    for seed in episode_seeds(0, TEST, episodes * length):
        observation, own = env.reset(seed=seed)[0], []
        start()
        while True:
            observation, _, terminated, truncated, info = env.step(act(observation))
            own += [info[key]] if key in info else []
            if len(own) == length or ((terminated or truncated) and not one_slot):
                break
            if terminated:
                observation = env.reset()[0]
                start()
        values += own
        if len(values) >= episodes * length:
            return values


def vec_loop(act, envs, episodes, length):
    """The same for the first env of a Stable-Baselines3 VecEnv."""
    energies = []
    for seed in episode_seeds(0, TEST, episodes):
        envs.seed(seed)
        observations = envs.reset()
        last = len(energies) + length
        while len(energies) < last:
            observations, _, _, infos = envs.step(act(observations))
            energies += [infos[0]["energy"]] if "energy" in infos[0] else []
    return energies


def acting(model):
    return lambda observation: model.predict(observation, deterministic=True)[0]


def geometric_mean(values):
    return np.exp(np.log(values).mean())
