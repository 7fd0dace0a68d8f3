"""The numerics that several problems solve with."""
