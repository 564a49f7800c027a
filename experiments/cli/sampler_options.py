"""The flags by which ``ctasks compare`` and ``ctasks score`` choose samplers and set their parameters."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import typer

from experiments.support.specs import read_assignment, read_spec, read_value, split_commas

#: The flags that stand for ``--set NAME=...``.
_SHORTHANDS = (
    "particles", "sweeps", "lookahead", "resampling", "ess_threshold", "qmc", "epsilon", "max_trials", "envelope",
)  # fmt: skip


def _parameter(text: str, metavar: str, *names: str) -> Any:
    panel = "The samplers' parameters: several values, with commas, give a row each"
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


Texts = list[str] | None
SamplerNames = Annotated[
    Texts,
    typer.Option(
        help="Separated by commas: exact, rejection, discretized, state-grid, smc-prior, smc-guided, smc-twisted, "
        "tempered, resample-move, metropolis, particle-gibbs, thinning or file.py:Name. One may carry parameters: "
        '"tempered(sweeps=5)".',
        show_default=False,
    ),
]
OwnProposals = Annotated[Texts, typer.Option(help="file.py:Name. Checks your proposal and adds its row.")]
OwnSamplers = Annotated[Texts, typer.Option(help="file.py:Name. Adds a row for your sampler.")]
Draws = Annotated[int, typer.Option(min=2, help="Draws that judge a sampler on one law.")]
Replays = Annotated[
    int | None,
    typer.Option(min=2, help="The same for a sampler that lives through a game; a twentieth of --draws by default."),
]
Constraints = Annotated[
    Texts,
    typer.Option(
        "--constraint",
        help="escalation, coherence=GAMMA, budget=TOTAL or min-length=SHARE. Give it again to join several.",
        show_default=False,
    ),
]
Assignments = Annotated[
    Texts, _parameter("Any parameter, yours too; METHOD.NAME sets it for one method alone.", "NAME=A,B", "--set")
]
Particles = Annotated[Texts, _parameter("For the filters, tempering and resample-move.", "COUNT")]
Sweeps = Annotated[Texts, _parameter("Sweeps of moves, for tempering and the chains.", "COUNT")]
Lookahead = Annotated[Texts, _parameter("For smc-prior: least, mean or one-action.", "NAME")]
Resampling = Annotated[Texts, _parameter("multinomial, residual, stratified, systematic, ssp or killing.", "NAME")]
EssThreshold = Annotated[Texts, _parameter("Resample under this share of the particles.", "SHARE")]
Qmc = Annotated[bool, _parameter("Run the filters as SQMC.", "", "--qmc")]
Epsilon = Annotated[Texts, _parameter("The width of a cell of the grid; 1/sqrt(rounds) by default.", "WIDTH")]
MaxTrials = Annotated[Texts, _parameter("Rejection gives up past this many trials for a draw.", "COUNT")]
Envelope = Annotated[Texts, _parameter("For rejection: best or paper.", "NAME")]


def sampler_names(listed: Texts, default: Sequence[str]) -> list[str]:
    """The names of ``--samplers``, in any case. "smc" stands for both built-in filters."""
    names = []
    for text in split_commas(listed or default):
        name = read_spec(text).name
        parameters = text[len(name) :]
        if name.lower() == "smc":
            names += [f"smc-prior{parameters}", f"smc-guided{parameters}"]
        else:
            names.append(text if ":" in name else name.lower() + parameters)
    return names


def _values(given: Any) -> list[Any]:
    if isinstance(given, list | tuple):
        return [read_value(item) for item in split_commas(map(str, given))]
    return [] if given is None or given is False else [given]


def sampler_parameters(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter that a flag sets: its value, or a list of all that it was given."""
    found = {name: _values(arguments[name]) for name in _SHORTHANDS}
    for assignment in arguments["assignments"] or ():
        key, text = read_assignment(assignment)
        method, dot, name = key.rpartition(".")
        found.setdefault(method + dot + name.replace("-", "_"), []).extend(_values([text]))
    return {name: values[0] if len(values) == 1 else values for name, values in found.items() if values}
