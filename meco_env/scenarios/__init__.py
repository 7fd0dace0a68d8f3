"""Where slots come from: task draws, channel models and files."""
