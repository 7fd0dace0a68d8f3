"""The reference agents that an env's own actions can express."""

from meco_agents import make_agent
from meco_agents.policies.reference import playable


def agents_for(env, *more_names):
    """The agents by name. `compare` plays the others in an env with other options."""
    agents = {}
    for name in (*playable(env.unwrapped.simulator.problem), *more_names):
        try:
            agents[name] = make_agent(name, env)
        except ValueError as error:
            assert "cannot be expressed" in str(error)
    return agents
