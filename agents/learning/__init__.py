"""Only the path that Stable-Baselines3 `.zip` files of meco-env 0.1 name."""
