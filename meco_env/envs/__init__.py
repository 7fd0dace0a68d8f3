"""Observations, actions and rewards, and the single, vector and multi-agent envs around them."""
