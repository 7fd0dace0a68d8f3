"""Recorded tables as text, so that an EnvSpec that holds one can be JSON."""

import base64
import io
from typing import Any

import numpy as np

from .._checks import Array


def as_text(table: Array) -> str:
    buffer = io.BytesIO()
    np.save(buffer, table)
    return base64.b64encode(buffer.getvalue()).decode()


def from_text(text: Any) -> Array:
    try:
        return np.load(io.BytesIO(base64.b64decode(text)), allow_pickle=False)
    except (ValueError, TypeError, EOFError):
        raise ValueError("a recorded table in the env's arguments is damaged") from None
