"""Warnings about `sites` and `positions` that are probably not what the user meant."""

import numpy as np

from .._checks import Array
from ..model.degrees import could_be_degrees, extent, look_like_degrees
from ..model.units import advise

_FAR = 3000.0  # [m]; the path loss is 146 dB there, so a phone can send almost nothing
_FIX = "meco_env.load_places(sites_file, users_file) gives metres from one common origin"


def _distances(sites: Array, places: Array, rank: int = 1) -> Array:
    """Return the distance from each place to the nearest site, or with rank 2 to the next one."""
    from scipy.spatial import KDTree  # slow to import, and most scenarios do not need it

    return KDTree(sites).query(places, k=[rank])[0][:, 0]


def _usual_gap(sites: Array) -> float:
    """Return the median distance from a site to its nearest neighbour, or 0 for a single place."""
    distinct = np.unique(sites, axis=0)
    if len(distinct) == 1:
        return 0.0
    return float(np.median(_distances(distinct, distinct, rank=2)))


def _given_in_degrees(sites: Array | None, positions: Array | None) -> str | None:
    """Return the names of the arguments that look like degrees, or None."""
    given = [places for places in (sites, positions) if places is not None]
    if len(given) == 2 and look_like_degrees(np.concatenate(given)):
        return "sites and positions"
    names = []
    if sites is not None and could_be_degrees(sites):
        # No base stations stand this close together, so round numbers are suspect too.
        crowded = 0 < extent(sites) < 10 or 0 < _usual_gap(sites) < 1
        if crowded:
            names.append("sites")
    if positions is not None and look_like_degrees(positions):
        names.append("positions")
    return " and ".join(names) or None


def warn_of_places(given: dict[str, Array], sites: Array, spacing: float) -> None:
    """Warn if the `given` places look like degrees, if sites repeat, or if users are far away.

    `sites` are the base stations in use, whether they were given or not.
    """
    positions = given["positions"].reshape(-1, 2) if "positions" in given else None
    if (num_places := len(np.unique(sites, axis=0))) < len(sites):
        advise(
            f"the {len(sites)} sites are at only {num_places} different places, as in a list with "
            "a row for each sector. Each row gets its own band and server. For one base station at "
            "each place, remove the repeated rows, or give sites=np.unique(sites, axis=0)"
        )
    if names := _given_in_degrees(given.get("sites"), positions):
        advise(
            f"{names} are in metres, but these look like degrees of latitude and longitude, or "
            f"like kilometres, which would make every distance far too short; {_FIX}"
        )
    elif positions is not None:
        nearest = _distances(sites, positions).reshape(-1, given["positions"].shape[-2]).max(axis=0)
        far = nearest > max(_FAR, spacing, _usual_gap(sites))
        if far.any():
            advise(
                f"{far.sum()} of {far.size} users are far outside every cell: user "
                f"{nearest.argmax()} is {nearest.max() / 1000:,.1f} km from the nearest base "
                f"station. sites and positions must have the same origin and unit; {_FIX}"
            )
