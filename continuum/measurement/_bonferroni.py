"""One verdict from several, by Bonferroni's rule: from several laws, or from a batch and single draws."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from continuum.measurement.report import LEVEL, SamplerReport

Report = TypeVar("Report", bound=SamplerReport)
#: The batch's share of the chance of a false alarm. The single draws have the rest.
BATCH_SHARE = 0.75


def joined(parts: Sequence[tuple[float, str, Report]]) -> Report:
    """One report from several, each with its share of the false alarms and the words that lead into its problems."""
    total = sum(share for share, _, _ in parts)
    scaled = [(total / share, lead, report) for share, lead, report in parts]
    factor, _, worst = min(scaled, key=lambda part: part[0] * part[2].p_value)
    failed = [(lead, report) for times, lead, report in scaled if times * report.p_value <= LEVEL]
    own_laws = [(share, lead, report.own_law) for share, lead, report in parts if report.own_law is not None]
    return replace(
        worst,
        p_value=min(1.0, factor * worst.p_value),
        tv_certified=max((report.tv_certified for _, report in failed), default=0.0),
        problems=tuple(lead + words for lead, report in failed for words in report.problems),
        tests=tuple(test._replace(p_value=min(1.0, factor * test.p_value)) for test in worst.tests),
        own_law=joined(own_laws) if own_laws else None,
        notes=tuple(dict.fromkeys(note for _, _, report in parts for note in report.notes)),
    )


def batch_and_singles(batch: SamplerReport, singles: SamplerReport) -> SamplerReport:
    """One report from both. Where both fail, the batch has more draws by which to name the faults."""
    report = joined([(BATCH_SHARE, "", batch), (1 - BATCH_SHARE, "", singles)])
    one_at_a_time = f"{singles.size:,} draws made one at a time (size=1), as a game asks for them"
    if report.ok:
        problems: tuple[str, ...] = ()
    elif batch.ok:
        problems = (f"the batch passes, but the {one_at_a_time}, fail", *singles.problems)
    elif singles.ok and batch.p_value ** (singles.size / batch.size) > LEVEL / 5:  # log p grows like the size
        problems = (*batch.problems, f"the batch fails; the {one_at_a_time}, pass, but may be too few to show it")
    elif singles.ok:
        problems = (*batch.problems, f"only the batch fails, and not the {one_at_a_time}")
    elif singles.tv_certified > 2 * batch.tv_certified + 0.1:
        problems = (*batch.problems, f"the {one_at_a_time}, fail too, and by more: {singles.problems[0]}")
    else:
        problems = batch.problems
    report = replace(report, size=batch.size, problems=problems, batch=batch, singles=singles)
    if batch.own_law and singles.own_law:
        return replace(report, own_law=batch_and_singles(batch.own_law, singles.own_law))
    return report
