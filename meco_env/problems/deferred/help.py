"""The text of `help()` for the envs of this problem, and the description of each argument."""

from ...core.wording import Description
from ...offloading.descriptions import SHARED
from ...offloading.passages import with_passages

DESCRIPTIONS = SHARED | {
    "slot_duration": SHARED["slot_duration"].with_help("T [s], the length of a slot."),
    "channel": SHARED["channel"].with_help(
        "a channel model or a `ReplayChannel`. A gain of 0 is refused, because bits that are due "
        "could then not be sent. None means Rayleigh fading with the given `correlation`."
    ),
    "correlation": Description(
        "Fading correlation between slots",
        "",
        "of the Rayleigh fading from one slot to the next. Do not give it with `channel`.",
    ),
    "horizon": Description("Episode length", "steps", "the number of slots in which tasks arrive."),
    "deadline_slots": Description(
        "Deadline",
        "slots",
        "the number of slots that a task may take, up to 100. With 1, no task can wait, which is "
        "the paper's problem.",
    ),
}

JOINT_HELP = with_passages("""\
Tasks may wait for a better channel. Each step decides how much of each backlog to serve.

Description:
    The id is `MECO-Deferred-v0`. Users share one uplink as in `MECO-TDMA-v0`, and the cloud is
    unlimited. In each of `horizon` slots, every user gets a task that it must finish within
    `deadline_slots` slots. The oldest bits are served first. The env splits the served bits
    between local computing and offloading, and divides the airtime, with `tdma_optimal`. So no
    task is ever late. The aim is the least weighted energy Σ β E of the whole episode. Each
    user's C, P and F stay the same for an episode.

Actions:
    A float32 Box in [−1, 1], shaped (users,). Values outside are clipped. The bits that are due
    in this slot are always served. A user's value is the share of its other bits to serve now,
    from −1 for none to +1 for all.

Observations:
    A flat float32 Box with one part for each user, shaped ((8 + deadline_slots) · users,).
    The task is the one that has just arrived. A user's part holds:

    {user_features}
    - 5: ½ ln(h² / the scenario's typical gain).
    - 6: the bits that the processor finishes per slot, divided by the largest task in the
      scenario. It is at most `deadline_slots`.
    - 7: the share of the episode that is left.
    - 8 and later: the backlog's bits for each deadline, divided by the largest task in the
      scenario. The bits that are due now come first.

    The forced bits are those that the processor cannot finish in one slot.
    {compression}

Rewards:
    Minus the slot's energy, divided by a constant for the episode. That constant is the least
    energy of mean-sized tasks at the typical gain, on the episode's devices. Actions do not
    change it, so the highest return belongs to the least total energy.

Info:
    The keys describe the bits that were served in this slot. There is no lower bound.

    {costs_info}
    - `myopic_energy`: the energy [J] of serving this slot's new tasks at once.
    - `served_bits`, `backlog`: the bits served and the bits still waiting, shaped (users,).

Episode End:
    A step is one slot. After the last tasks arrive, `deadline_slots` − 1 more slots empty the
    backlog, and then the episode terminates.

Raises:
    {errors}

Example:
    >>> import gymnasium as gym
    >>> env = gym.make("meco_env:MECO-Deferred-v0", num_users=2, bits=2e5)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step([1.0, -1.0])
    >>> info["backlog"].tolist()  # user 0 served its task, and user 1 waits
    [0.0, 200000.0]
""")
