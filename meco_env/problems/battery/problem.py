"""`MECO-Battery-v0`: the equations of `model`, with the agent `optimal` and a reward for tasks."""

import functools

from ..._checks import Array
from ...core.problem import Entry
from ...core.slotted.model import Arrays
from . import model
from .induction import Plan
from .optimal import optimal, plan_of

NOT_FOR_A_LOG = (
    "it assumes that each slot's harvest is an independent draw, and the rows of a Replay are not"
)


class Battery(model.Battery):
    """A device computes or offloads its tasks with the energy that it harvests.

    Description:
        In each slot of `MECO-Battery-v0`, a task arrives with `task_probability`. The agent gives
        it an energy budget. The env then computes the task locally or offloads it, whichever is
        faster within the budget. The task is dropped, and uses no energy, if neither way ends
        within the slot, or if the budget is more than 0.01 % above what the battery holds. Then the
        slot's harvest arrives, and the battery is cut to `battery_capacity`.

        The objective is the task's delay, or `drop_cost` if it is dropped. The power gain is
        exponential (Rayleigh fading) with the mean `mean_gain`. `harvest` is the range (low, high)
        of a uniform distribution, or one number. All draws are independent, and so are the users.

        `harvest` may also be a `Replay` of a log in J per slot, with a column for each user. An
        episode starts at a row that the seed chooses, and goes on with the first row after the
        last. The agent `optimal` is then refused, and `compare` divides by `lyapunov`. With
        `num_users=None`, there is one user, or one for each column of the log.

        With `drop_cost=None`, a dropped task costs its deadline, which is `slot_duration`. With
        `noise_power=None`, the noise is 1e-19 W/Hz times `bandwidth`.

    Actions:
        One value from −1 to 1 for each user. −1 is a budget of 0. Above −1 the scale is
        logarithmic, from 2.2e-7 J to 2e-3 J by default. These limits follow the arguments, so that
        +1 is enough for the fastest way. Without a task, the action has no effect.

    Observations:
        Four values for each user:

        - `battery`: from −1 if it is empty to 1 if it is full.
        - `gain`: log₁₀(the SNR at `max_power`) − 2, and at least −12. So 0 is an SNR of 20 dB.
        - `task`: 1 if there is a task, and otherwise 0.
        - `time_left`: the share of the episode that is left, with this slot.

    Rewards:
        A user with a task gets 0.3 · (1 − cost / typical cost), and a user without one gets 0. The
        reward is the mean over the users. The typical cost is that of a task which has the mean
        gain, and spends the mean harvest per task. It is 0.198 ms by default.

    Info:
        `objective` [s] is the sum of the users' costs. The others have a value for each user:

        - `energy` [J]: what the task used. It may be less than the budget.
        - `latency` [s]: the task's delay, or `slot_duration` if it was dropped.
        - `dropped`: 1 if the task was dropped, and 0 if it was served.
        - `battery` [J]: what the battery holds after the harvest.
        - `harvested` [J]: the slot's harvest, with any part that did not fit into the battery.
        - `gain`: the slot's power gain.
        - `reward`: the user's part of the default reward.

        `latency` and `dropped` are NaN for a user without a task. So `np.nanmean` gives their means
        over the tasks, as `compare` does.

    Episode End:
        The battery starts full. The episode is terminated after `horizon` slots, and energy that
        is left then has no value.

    Raises:
        ValueError: if an argument is out of range. The agent `optimal` also raises it when it
            first acts, if `horizon` and `battery_capacity` are too large for its solver.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("meco_env:MECO-Battery-v0", task_probability=1.0)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step([-1.0])
        >>> info["objective"], info["dropped"].tolist()
        (0.002, [1.0])
    """

    name = "battery"
    ids = {"MECO-Battery-v0": Entry("a device that harvests energy", {})}
    policies = {"optimal": optimal, **model.Battery.policies}
    reference = "optimal"
    labels = {**model.Battery.labels, "reward": ("Reward", "")}

    def check(self) -> None:
        """With a log as the harvest, `lyapunov` takes the place of `optimal`."""
        super().check()
        if self.log is not None:
            self.refused_policies, self.reference = {"optimal": NOT_FOR_A_LOG}, "lyapunov"

    def step(self, state: Arrays, drawn: Arrays, action: Array) -> tuple[Arrays, Arrays]:
        """Add a reward that is 0 without a task, so that it does not vary with their number."""
        state, results = super().step(state, drawn, action)
        saved = 1 - results["objective"] / self.typical_cost
        reward = 0.3 * saved * drawn["task"] / self.arguments["num_users"]
        return state, {**results, "reward": reward}

    @functools.cached_property
    def plan(self) -> Plan:
        """The table of `optimal`. It is computed when it is first used."""
        return plan_of(self)

    @functools.cached_property
    def typical_cost(self) -> float:
        """The cost of a task that has the mean gain, and spends the mean harvest per task."""
        cost, _, _ = self.serve(self.harvest_per_task.mean(), self.arguments["mean_gain"])
        return float(cost)

    @property
    def typical_objective(self) -> float:
        """The objective per slot at which the mean reward is 0."""
        return self.arguments["num_users"] * self.arguments["task_probability"] * self.typical_cost
