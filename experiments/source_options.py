"""Every option that says how to turn a file into losses, declared once.

The commands take their flags from this list, and studies their keys. ``experiments.reading.read_source`` takes a
mapping of them. Nothing heavy is imported here, so that ``--help`` stays quick.
"""

from typing import NamedTuple


class SourceOption(NamedTuple):
    """``name`` is the keyword, and with hyphens the flag. ``kind`` is str or bool; a list is text with commas."""

    name: str
    kind: type
    group: str
    help: str


OBSERVATIONS = "If FILE holds observations"
COLUMNS = "If FILE holds losses"
WRITING = "How FILE is written, if that is not clear"
REMEDIES = "If an error or a notice asks for it"

#: The commands also take these by position, so new ones go at the end.
SOURCE_OPTIONS = (
    SourceOption("round_column", str, COLUMNS, "Your name for the column round."),
    SourceOption("task_column", str, COLUMNS, "Your name for task."),
    SourceOption("action_column", str, COLUMNS, "Your name for action."),
    SourceOption("loss_column", str, COLUMNS, "Your name for loss."),
    SourceOption("start_column", str, COLUMNS, "Your name for start."),
    SourceOption("end_column", str, COLUMNS, "Your name for end."),
    SourceOption("rescale", bool, COLUMNS, "Map the losses onto [0, 1]."),
    SourceOption("dates", str, WRITING, "day-first, month-first or year-first."),
    SourceOption("decimal", str, WRITING, "The decimal mark: . or ,"),
    SourceOption("encoding", str, WRITING, "Such as cp1250."),
    SourceOption("time", str, OBSERVATIONS, "The column of timestamps, or several: date,hour."),
    SourceOption("observed", str, OBSERVATIONS, "The column of observed values."),
    SourceOption("forecasts", str, OBSERVATIONS, "Columns of forecasts to choose among: a,b."),
    SourceOption("levels", str, OBSERVATIONS, "Or fixed levels to choose among: 100,200,300."),
    SourceOption("loss", str, OBSERVATIONS, "absolute (default), squared, percentage or pinball=0.9."),
    SourceOption("period", str, OBSERVATIONS, "A round: hour, day (default) or week."),
    SourceOption("slot", str, OBSERVATIONS, "Group the times into tasks this long: 15min, 1h."),
    SourceOption("timezone", str, OBSERVATIONS, "Whose clock to follow: Europe/Paris."),
    SourceOption("action_columns", str, COLUMNS, "The columns that are actions: low,high."),
    SourceOption("sheet", str, WRITING, "A workbook's sheet, by name or number."),
    SourceOption("duplicates", str, REMEDIES, "Combine repeated rows: mean, sum, first or last."),
    SourceOption("scale", str, REMEDIES, "The losses that count as 0 and 1: 0,500."),
    SourceOption("action_order", str, REMEDIES, "Lowest first: low,medium,high."),
    SourceOption("action_values", str, REMEDIES, "For budget and coherence: low=1,high=5."),
    SourceOption("round_order", str, REMEDIES, "file, sorted, or a list."),
    SourceOption("task_order", str, REMEDIES, "file, sorted, or a list."),
    SourceOption("equal_widths", bool, REMEDIES, "The tasks' numbers are names, not positions."),
    SourceOption("stamps", str, WRITING, "A time is its interval's start or end; end=15min."),
    SourceOption("missing", str, WRITING, "Your codes for a missing value: -9999,ND."),
    SourceOption("where", str, REMEDIES, "Read one series of several: zone=FI."),
)
