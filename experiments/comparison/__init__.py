"""Comparing samplers.

``settings`` turns names and options into rows. ``playing`` plays a game with one of them, and ``judging`` holds it
against one law. ``comparing`` makes ``compare`` out of those and ``tables``. ``scoring`` makes ``score``, which
knows its stored rows by their ``fingerprints``. ``conclusions`` says what the tables show.
"""

from experiments.comparison.comparing import compare
from experiments.comparison.scoring import score
from experiments.comparison.settings import ADAHEDGE
from experiments.support.parallel import Progress

__all__ = ["ADAHEDGE", "Progress", "compare", "score"]
