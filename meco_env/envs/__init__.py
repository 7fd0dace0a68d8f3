"""One simulator, and the Gymnasium, vector and PettingZoo interfaces to it."""
