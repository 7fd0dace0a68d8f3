"""The problems that the envs pose. The rest of the code knows them only as a `Problem`."""

from .cells.problem import Cells
from .deferred.problem import Deferred
from .ofdma.problem import Ofdma
from .tdma.problem import Tdma

PROBLEMS = (Tdma, Ofdma, Deferred, Cells)
