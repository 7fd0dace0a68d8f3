"""The equations of the classic models, for you to subclass.

Each class has the arguments, the equations and the simple agents of a shipped env. It has no id, no
exact solver and no reward of its own, so its reward follows the `objective` that your `step` gives.
Set `name` and `ids`, change what you like, and pass the class to `extend.register`.
"""

from .problems.battery.model import Battery
from .problems.buffers.model import Buffers
from .problems.stability.model import Stability
from .problems.task_graphs.model import TaskGraphs
from .problems.wireless_power.model import WirelessPower

__all__ = ["Battery", "Buffers", "Stability", "TaskGraphs", "WirelessPower"]
