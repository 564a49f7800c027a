"""Where the modules and names of earlier releases are now. ``finite.core.moved`` explains the entries."""

MOVED = {
    "experiments.benchmarks.rivals": "experiments.benchmarks.peer_solvers",
    "experiments.comparison.assembling": "experiments.comparison.comparing",
    "experiments.comparison.identity": "experiments.comparison.fingerprints",
    "experiments.opponents": "experiments.problems.opponents",
    "experiments.reports:benchmark": "experiments.cli.benchmark_report:report",
    "experiments.reports:comparison": "experiments.cli.compare_report:report",
    "experiments.reports:single_run": "experiments.cli.run_report:report",
    "experiments.reports:sweep": "experiments.cli.sweep_report:report",
    "experiments.single_run.continuing:open_saved": "experiments.single_run.loading:open_saved",
    "experiments.single_run.continuing:reading_for": "experiments.single_run.loading:reading_for",
    "experiments.single_run.memory": "experiments.single_run.saving",
    "experiments.single_run.playing:play_beside_rivals": "experiments.single_run.playing:play_match",
    "experiments.single_run.remarks": "experiments.single_run.notices",
    "experiments.single_run.report:RivalResult": "experiments.single_run.report:BaselineResult",
    "experiments.source_options:MENDS": "experiments.source_options:REMEDIES",
    "experiments.study": "experiments.sweeps.study",
    "experiments.style": "experiments.plots.style",
    "experiments.sweeps.files:BACKSLASH_MEND": "experiments.sweeps.files:BACKSLASH_ADVICE",
    "experiments.sweeps.resuming": "experiments.resuming",
    "experiments.terminal": "experiments.cli.terminal",
}
