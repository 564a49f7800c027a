"""Options and steps that several commands share."""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from experiments.source_options import COLUMNS, OBSERVATIONS, REMEDIES, SOURCE_OPTIONS, WRITING, SourceOption

if TYPE_CHECKING:
    from experiments.table import LossTable

#: The source options that were given, by name.
Reading = Mapping[str, Any]
_N_IGNORED = 10  # the first of SOURCE_OPTIONS, which a game with no FILE accepts
_PANELS = (None, OBSERVATIONS, COLUMNS, "Instead of FILE", WRITING, REMEDIES, "Tuning")


def reading_option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading FILE", show_default=False)


def tuning_option(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Tuning", show_default=False)


File = Annotated[
    Path | None,
    typer.Argument(help="Observations or losses: CSV, workbook, Parquet or .npy; - is stdin. By default, the flights."),
]
# No command uses the next five types, but releases offered them.
Column = Annotated[str | None, reading_option("The name of that column in your table.")]
Rescale = Annotated[bool, reading_option("Map the least loss to 0 and the largest to 1.", "--rescale")]
Dates = Annotated[str | None, reading_option("day-first or month-first.")]
DecimalMark = Annotated[str | None, reading_option("The decimal mark: . or ,")]
Encoding = Annotated[str | None, reading_option("Such as cp1250. By default it is detected.")]

Scheduler = Annotated[str | None, typer.Option(help="The address of a Dask scheduler.", metavar="ADDRESS")]
Out = Annotated[Path, typer.Option(help="The folder for tables and pictures.")]
Seed = Annotated[int, typer.Option(min=0, help="Fixes all randomness.")]
Jobs = Annotated[
    int | None,
    typer.Option(help="Worker processes: by default one for each core; 0 works in this process.", show_default=False),
]


def _parameter(option: SourceOption) -> inspect.Parameter:
    flag = "--" + option.name.replace("_", "-")
    declared = typer.Option(flag, help=option.help, rich_help_panel=option.group, show_default=False)
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    if option.kind is bool:
        return inspect.Parameter(option.name, kind, default=False, annotation=Annotated[bool, declared])
    return inspect.Parameter(option.name, kind, default=None, annotation=Annotated[str | None, declared])


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each of ``SOURCE_OPTIONS``. Those given reach it as its keyword ``reading``.

    The flags follow the command's positional parameters, and come before its keyword-only ones.
    """
    own = [parameter for parameter in inspect.signature(command).parameters.values() if parameter.name != "reading"]
    positional = [parameter for parameter in own if parameter.kind is not parameter.KEYWORD_ONLY]
    keyword_only = [parameter for parameter in own if parameter.kind is parameter.KEYWORD_ONLY]
    signature = inspect.Signature([*positional, *map(_parameter, SOURCE_OPTIONS), *keyword_only])

    @functools.wraps(command)
    def extended(*values: Any, **keywords: Any) -> None:
        bound = signature.bind(*values, **keywords)
        bound.apply_defaults()
        reading = given_options(bound.arguments, *(option.name for option in SOURCE_OPTIONS))
        command(**{parameter.name: bound.arguments[parameter.name] for parameter in own}, reading=reading)

    extended.__signature__ = signature  # type: ignore[attr-defined]
    extended.__annotations__ = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    return extended


def in_help_order(parameters: list[Any]) -> list[Any]:
    """A command's parameters, with the panels of its help that a new user needs first."""

    def place(parameter: Any) -> int:
        panel = getattr(parameter, "rich_help_panel", None)
        return _PANELS.index(panel) if panel in _PANELS else 0

    return sorted(parameters, key=place)


def check_no_reading(reading: Reading) -> None:
    """For a game with no FILE. The options that the first release had were ignored there, and still are."""
    if needless := [option.name for option in SOURCE_OPTIONS[_N_IGNORED:] if option.name in reading]:
        raise ValueError(f"--{needless[0].replace('_', '-')} says how to read FILE; name the file, or leave it out")


def read_table(arguments: Mapping[str, Any]) -> "LossTable":
    """The table of a command's ``file`` and ``reading``, or the flights. Its notices are printed."""
    from experiments import flights
    from experiments.cli.terminal import notify, say
    from experiments.reading import READING, read_source

    reading = arguments["reading"] if "reading" in arguments else {k: arguments[k] for k in READING if k in arguments}
    if arguments["file"] is None:
        check_no_reading(reading)
        say("Flights from New York in 2013: tasks are hours of departure, actions are minutes of buffer.", stderr=True)
        return flights()
    table = read_source(arguments["file"], reading)
    notify(table.notices)
    return table


def given_options(arguments: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: arguments[name] for name in names if arguments[name] is not None and arguments[name] is not False}


def write_results(results: Any, out: Path, stderr: bool = False) -> None:
    """For programs written against a release. The commands call ``store``."""
    from experiments.cli.output import store
    from experiments.cli.terminal import say

    say(store(results, out), stderr)
