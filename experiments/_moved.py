"""Where the modules and names of earlier releases are now. ``finite.core.moved`` explains the entries."""

MOVED = {
    "experiments.benchmarks.rivals": "experiments.benchmarks.peer_solvers",
    "experiments.opponents": "experiments.problems.opponents",
    "experiments.reports:benchmark": "experiments.cli.benchmark_report:report",
    "experiments.reports:comparison": "experiments.cli.compare_report:report",
    "experiments.reports:single_run": "experiments.cli.run_report:report",
    "experiments.reports:sweep": "experiments.cli.sweep_report:report",
    "experiments.study": "experiments.sweeps.study",
    "experiments.style": "experiments.plots.style",
    "experiments.sweeps.files:BACKSLASH_MEND": "experiments.sweeps.files:BACKSLASH_ADVICE",
    "experiments.terminal": "experiments.cli.terminal",
}
