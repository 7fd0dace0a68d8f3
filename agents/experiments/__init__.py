"""Sweeps over a setting, the paper's experiments, and running jobs side by side."""
