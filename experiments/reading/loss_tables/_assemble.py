"""From the rows of a long or wide table to a LossTable."""

import numpy as np
import pandas as pd

from experiments.reading import _outliers, _scaling
from experiments.reading._context import Context, Range
from experiments.reading.files._rows import Rows
from experiments.reading.loss_tables import _action_columns, _axes, _body, _entries, _spans
from experiments.reading.loss_tables._axes import Axes
from experiments.reading.loss_tables._body import Body
from experiments.table import Keys, LossTable
from finite.core import checks
from finite.core.jit import Floats


def _table(
    body: Body, axes: Axes, spans: _spans.Spans | None, losses: Floats, scale: Range | None, context: Context
) -> LossTable:
    rounds, tasks, actions = axes
    n_actions = len(actions.texts)
    entry, keys = pd.factorize(axes.entry_keys(), sort=True)
    checks.fits(8 * len(keys) * n_actions, f"{n_actions:,} actions in {len(keys):,} rows", "check the action column")
    values = np.full((len(keys), n_actions), np.nan)
    values[entry[:, None], actions.codes if body.wide else actions.codes[:, None]] = losses
    round_, task = np.divmod(keys, len(tasks.texts))
    present = ~np.isnan(values[:, 0])

    if spans is None:
        edges = _spans.edges_of(tasks, context)
        start, end, ticks = edges[task], edges[task + 1], dict(zip(edges.tolist(), tasks.texts))
        order = np.arange(len(keys))
    else:
        first_row = np.unique(entry, return_index=True)[1]
        start, end, ticks = spans.start[first_row], spans.end[first_row], spans.ticks
        order = _spans.checked_order(spans, entry, first_row, round_, body.where)
    order = order[present[order]]
    _entries.say_gaps(body, axes, keys[present], context)
    numeric = actions.kind == "number" and actions.values is not None
    context.decisions.last_label = rounds.texts[-1]
    return _scaling.scaled_table(
        values[order],
        scale,
        context,
        rounds=rounds.texts,
        tasks=tasks.texts,
        actions=actions.texts,
        action_values=np.asarray(actions.values) if numeric else np.arange(1.0, n_actions + 1),
        _round=round_[order],
        _task=task[order],
        _start=start[order],
        _end=end[order],
        _ticks=ticks,
        keys=Keys(list(rounds.texts) if context.dates_in_doubt else rounds.keys, tasks.keys, actions.keys),
        date_order=context.decisions.dates,
    )


def from_rows(rows: Rows, context: Context) -> LossTable:
    body = _body.of_rows(rows, context)
    rounds = _axes.meaning_of("round", body.columns["round"], body, context)
    spans = _axes.spans_of(body, rounds, context)
    axes = _axes.merged(body, rounds, spans, context)
    values = _entries.without_repeats(body, axes, context)
    _entries.check_complete(body, axes)

    def where_loss(row: int, column: int) -> str:
        return f"{body.where(row)}, under {body.names[column]!r}" if body.wide else body.where(row)

    other_remedy = ", or leave the column out of --action-columns" if rows.layout.guessed else ""
    scale = _scaling.scale_of(
        values, where_loss, context, single_precision=body.single_precision, other_remedy=other_remedy
    )
    _outliers.check_losses(values, where_loss, context)
    if rows.layout.guessed:
        _action_columns.say_unlike_losses(body.names, body.values, axes.rounds.codes, axes.tasks.codes, context)
    return _table(body, _axes.arranged(body, axes, spans, context), spans, values, scale, context)
