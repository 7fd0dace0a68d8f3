"""The results that say where the tasks ran, for the problems that have a cloud."""

import numpy as np

from .._checks import Array
from ..model.delay import CLOUD, EDGE, PHONE

CLOUD_ID_DEFAULTS = {"backhaul_rate": 2e7}
TIERS = {"phone_share": PHONE, "edge_share": EDGE, "cloud_share": CLOUD}  # by their keys in `info`
TIER_LABELS = {
    "phone_share": ("Phone share", ""),
    "edge_share": ("Edge share", ""),
    "cloud_share": ("Cloud share", ""),
}
# These arguments of the paper's problems are easily taken for those of this cloud.
CLOUD_REFUSALS = dict.fromkeys(
    ("cloud_cycles", "cloud_speed"),
    "give server_speed instead, or backhaul_rate and remote_speed for a cloud behind the servers",
)
NOT_WITH_A_CLOUD = {"pretrained": "it was trained without a cloud (meco train trains one with it)"}


def sample_cloud_info() -> dict[str, Array]:
    """Return arrays with the keys and types that a cloud adds to one episode's `info`."""
    return {key: np.empty(1) for key in (*TIERS, "payment")}
