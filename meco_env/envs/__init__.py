"""The Gymnasium, vector and PettingZoo interfaces to the problems.

Each built-in problem has a module with its env classes. To add one, write the module and list its
classes here. To add an argument, put it in the class's signature and describe it in `docstrings`.
"""

from .cells import CellsEnv, CellsTurnsEnv, CellsTurnsVectorEnv, CellsVectorEnv
from .deferred import DeferredEnv, DeferredVectorEnv
from .ofdma import OfdmaEnv, OfdmaVectorEnv
from .ofdma_v1 import OfdmaV1Env, OfdmaV1VectorEnv
from .queues import QueuesEnv, QueuesVectorEnv
from .registry import add_env_classes
from .servers import ServersEnv, ServersTurnsEnv, ServersTurnsVectorEnv, ServersVectorEnv
from .tdma import TdmaEnv, TdmaTurnsEnv, TdmaTurnsVectorEnv, TdmaVectorEnv
from .tdma_v1 import TdmaV1Env, TdmaV1VectorEnv

add_env_classes(TdmaEnv, TdmaVectorEnv, TdmaTurnsEnv, TdmaTurnsVectorEnv)
add_env_classes(TdmaV1Env, TdmaV1VectorEnv)
add_env_classes(OfdmaEnv, OfdmaVectorEnv, OfdmaV1Env, OfdmaV1VectorEnv)
add_env_classes(DeferredEnv, DeferredVectorEnv)
add_env_classes(CellsEnv, CellsVectorEnv, CellsTurnsEnv, CellsTurnsVectorEnv)
add_env_classes(ServersEnv, ServersVectorEnv, ServersTurnsEnv, ServersTurnsVectorEnv)
add_env_classes(QueuesEnv, QueuesVectorEnv)
