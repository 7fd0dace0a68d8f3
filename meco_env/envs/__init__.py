"""The step, and its faces: the single, vector and multi-agent envs. No problem by name."""
