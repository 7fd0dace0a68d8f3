"""Where slots come from: task draws and channel models."""
