import copy

import gymnasium as gym
import numpy as np
import pytest
from matplotlib import pyplot

from meco_env import Slot
from tests.ids import (
    CLASS_IDS,
    MODEL_IDS,
    ONE_STEP_IDS,
    OUR_IDS,
    TURNS_IDS,
    V1_IDS,
    actions,
    every_id,
    with_users,
)

SMALLEST = [(name, {"num_users": 1, "bits": 0}) for name in CLASS_IDS if name not in V1_IDS]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("env_id", "options"), [*((name, {}) for name in OUR_IDS), *SMALLEST])
def test_frames_have_one_size_and_leave_the_episode_alone(env_id, options):
    if options and env_id in MODEL_IDS:
        options = with_users(env_id, 1)
    env, twin = gym.make(env_id, render_mode="rgb_array", **options), gym.make(env_id, **options)
    env.reset(seed=0), twin.reset(seed=0)
    before, (first, second) = env.render(), actions(env, 2)
    env.step(first), twin.step(first)
    after = env.render()
    assert before.shape == after.shape == (720, 960, 3) and after.dtype == np.uint8
    assert (before != after).any()
    if env_id in ONE_STEP_IDS or (options and env_id in TURNS_IDS):
        env.reset(), twin.reset()
    assert copy.deepcopy(env).step(second)[1] == twin.step(second)[1]


@every_id
def test_text_has_a_row_for_each_user(env_id):
    env = gym.make(env_id, render_mode="ansi", **with_users(env_id, 4))
    env.reset(seed=0), env.step(actions(env, 1)[0])
    firsts = [
        line.lstrip().removeprefix("phone").split()[0] for line in env.render().splitlines()[1:]
    ]
    assert sorted(filter(str.isdigit, firsts)) == list("0123" if with_users(env_id, 4) else "0")


def test_text_marks_the_late_user_and_gives_both_energies():
    env = gym.make("MECO-TDMA-v0", render_mode="ansi", num_users=2)
    env.reset(options={"slot": Slot([2e5, 1e5], 1000, 1e-10, 1e9, 1e-6)})
    env.step(-np.ones(4))
    title, _, _, first, second = env.render().splitlines()
    assert "agent: 30 mJ, 1 late; optimum: 23.1 µJ" in title
    assert first.endswith("late") and not second.endswith("late")


@pytest.mark.parametrize("env_id", ["MECO-TDMA-v0", MODEL_IDS[0]])
def test_human_mode_draws_and_closes_a_figure(env_id):
    env, before = gym.make(env_id, render_mode="human"), set(pyplot.get_fignums())
    with pytest.warns(UserWarning, match="cannot open a window"):
        env.reset(seed=0)
    (number,) = set(pyplot.get_fignums()) - before
    assert pyplot.figure(number).axes
    env.close()
    assert not pyplot.fignum_exists(number)


def test_record_video(tmp_path):
    env = gym.make("MECO-TDMA-v0", render_mode="rgb_array", max_episode_steps=2)
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"))
    env.reset(seed=0)
    for action in actions(env, 2):
        env.step(action)
    env.close()
    (video,) = (tmp_path / "video").glob("*.mp4")
    assert video.stat().st_size > 10_000
