from . import solvers
from .model import *
