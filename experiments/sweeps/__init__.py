"""Grids of games.

A ``study`` has a ``grid`` of ``keys``, and names ``files``. ``running`` plays each cell as ``one_run``.
The stored runs become ``tables``, whose rows get ``labels``.
"""

from experiments.sweeps.keys import describes_game
from experiments.sweeps.labels import describe, grouped
from experiments.sweeps.running import sweep
from experiments.sweeps.tables import collect

__all__ = ["collect", "describe", "describes_game", "grouped", "sweep"]
