"""Writing the pictures of results, which are drawn from their tables alone."""

import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from matplotlib.figure import Figure

from experiments.plots import fonts, style
from experiments.plots.comparison import comparison_pictures
from experiments.plots.run import run_pictures
from experiments.plots.score import score_pictures
from experiments.plots.sweep import sweep_pictures
from experiments.results import SIGNATURE, Results
from experiments.support.names import picture_formats
from finite.core.files import PathLike, atomic
from finite.core.warned import collected_warnings

_DRAW: dict[str, Callable[[Results], dict[str, Figure]]] = {
    "compare": comparison_pictures,
    "run": run_pictures,
    "score": score_pictures,
    "sweep": sweep_pictures,
}
_METADATA: dict[str, dict[str, str | None]] = {  # with no date, so that the same results give the same bytes
    "png": {},
    "pdf": {"Creator": f"Drawn by {SIGNATURE}", "CreationDate": None},
    "svg": {"Creator": f"Drawn by {SIGNATURE}", "Date": None},
}


def plot(results: Results, folder: PathLike, formats: str | Iterable[str] = "png") -> list[Path]:
    """Write the pictures of ``results`` into ``folder``, and return their paths.

    If no installed font has some characters of the labels, a UserWarning names them.

    Args:
        results: What ``compare``, ``score``, ``sweep`` or ``load`` returned.
        folder: It is made if need be.
        formats: One or several of "png", "pdf" and "svg".
    """
    paths, formats = [], picture_formats(formats)
    undrawn: set[str] = set()
    Path(folder).mkdir(parents=True, exist_ok=True)
    with style.styled():
        for name, figure in _DRAW[results.kind](results).items():
            undrawn |= fonts.add_fallbacks(figure)
            for kind in formats:
                paths.append(Path(folder) / f"{name}.{kind}")
                with atomic(paths[-1]) as file, collected_warnings(UserWarning) as caught:
                    figure.savefig(file, format=kind, metadata=_METADATA[kind])
                for warning in caught:
                    if not fonts.is_about_glyphs(warning):
                        warnings.warn(warning, stacklevel=2)
    if undrawn:
        warnings.warn(fonts.advice(undrawn), stacklevel=2)
    return paths
