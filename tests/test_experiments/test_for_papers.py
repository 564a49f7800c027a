"""LaTeX tables, PDF and SVG, and pictures that claim no more than was shown."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats
from typer.testing import CliRunner

import experiments
from experiments.cli import app
from experiments.comparison.distance import Distance
from experiments.latex import escaped
from experiments.migration import verdict_columns
from experiments.plots.distances import distance_axis, draw_bracket
from experiments.results import Results, new_manifest

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    "row, words, height",
    [
        ({"exact": True}, "0 (exact)", 0),
        ({"tv_at_most": 0.0141}, "≤ 0.015", 0.015),
        ({}, "no limit known", None),
        ({"tv_upper": 0.0, "tv_upper_stderr": 0.0}, "no limit known", None),
        ({"verdict": "fail"}, "no limit known", None),
        ({"verdict": "fail", "exact": True, "tv_certified": 0.0799}, "≥ 0.079", 0.079),
        ({"verdict": "fail", "tv_certified": 0.2, "tv_at_most": 0.5}, "0.200 to 0.500", 0.2),
        ({"status": "gave up", "verdict": None, "tv_certified": math.nan}, "no limit known", None),
    ],
)
def test_only_what_was_shown_is_on_the_scale(row, words, height):
    row = {"status": "ok", "verdict": "pass", "tv_certified": 0.0, "tv_at_most": math.nan} | row
    axes = Figure().subplots()
    drawn = draw_bracket(axes, 1.0, row, "black")
    distance_axis(axes, "y", strips=True)
    assert str(Distance.of(row)) == words
    if height is None:
        labels = dict(zip(axes.get_yticks(), axes.get_yticklabels()))
        assert 1 < drawn < axes.get_ylim()[1] and labels[drawn].get_text() == row["status"].replace("ok", words)
    else:
        assert drawn == height


def test_a_table_has_rules_errors_and_plain_text():
    table = pd.DataFrame(
        {
            "name": [r"[a] & 50% of $x_1^{#}$ \input", "--fast"],
            "regret": [12.3456, 2.5e-5],
            "regret_stderr": [0.234, 1.2e-6],
            "bound": [math.nan, 1234.5678],
        }
    )
    assert Results(new_manifest("run", {}), {"summary": table}).to_latex().splitlines()[1:] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"name & regret & bound \\",
        r"\midrule",
        r"{[}a] \& 50\% of \$x\_1\textasciicircum{}\{\#\}\$ \textbackslash{}input & $12.35 \pm 0.23$ & -- \\",
        r"-{}-fast & $(2.50 \pm 0.12) \times 10^{-5}$ & $1235$ \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]


@given(st.text(r"\{}$&#^_%~<>|[]*- a" + "\n"))
def test_no_text_reaches_latex_as_a_command(text):
    rest = pd.Series([escaped(text)]).str.replace(r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[\[*]?\}", "", regex=True)[0]
    assert not set(rest) & set("\\{}$&#^_%~<>|[*\n")


def test_the_commands_write_for_a_paper_and_remove_only_their_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = "score --samplers smc-prior(particles=4),tempered(particles=2) --problems near-tie --rounds 2 --draws 30"
    line += " --jobs 0 --out out"
    assert CliRunner().invoke(app, f"{line} --format pdf,svg --latex".split(), catch_exceptions=False).exit_code == 0
    found = experiments.load("out")
    assert Path("out/normalizer.pdf").read_bytes().startswith(b"%PDF") and "<svg" in Path("out/errors.svg").read_text()
    assert Path("out/summary.tex").read_text() == found.to_latex() and r"$\le 0." in found.to_latex()
    errors = found.tables["estimates"]["log_normalizer"] - experiments.problem("near-tie").law(2).log_normalizer
    by_sampler = (errors**2).groupby(found.tables["estimates"]["sampler"], sort=False).mean()
    np.testing.assert_allclose(np.sqrt(by_sampler), found.summary["log_normalizer_rmse"])

    Path("out/overview.pdf").write_text("drawn by hand")
    Results(found.manifest, {"summary": found.summary.head(1)}).save("out")
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "manifest.json",
        "overview.pdf",
        "runs",
        "summary.csv",
    ]
    with pytest.raises(ValueError, match="did you mean 'pdf'"):
        CliRunner().invoke(app, f"{line} --format pfd".split(), catch_exceptions=False)


@pytest.mark.parametrize("folder", sorted(path.parent for path in STORED.glob("v[0-9]/*/manifest.json")))
def test_stored_results_gain_labels_and_give_tables(folder, tmp_path):
    found = experiments.load(folder)
    assert all(r"\bottomrule" in found.to_latex(name) for name in found.tables)
    if (folder.parent.name, found.kind) in (("v2", "score"), ("v2", "compare")):
        verdicts = found.tables.get("laws", found.summary)
        assert verdicts["exact"].any() and experiments.plot(found, tmp_path)
    if "law" in found.tables:
        actions = found.manifest.get("report", found.manifest)["actions"]
        assert found.tables["law"]["action_label"][: len(actions)].tolist() == list(map(str, actions))


@pytest.mark.parametrize("size, truth", [(5, 0.3), (50, 0.02), (2000, 0.002)])
def test_the_limit_that_an_old_verdict_gains_is_valid(size, truth):
    """A shortfall that is 0 or 1 is the hardest case, and its law is binomial."""
    row = {"draws": size, "log_normalizer_error": 3.0, "log_normalizer_variance": 16 * size / (size - 1)}
    gained = [verdict_columns(row | {"tv_upper": count / size}, "smc-prior") for count in range(min(size + 1, 30))]
    misses = [count for count, columns in enumerate(gained) if columns["tv_at_most"] < truth]
    assert stats.binom.pmf(misses, size, truth).sum() <= 0.05 and gained[0]["log_normalizer_rmse"] == pytest.approx(5)
    assert gained[0]["tv_at_most"] == pytest.approx(1 - 0.05 ** (1 / size))
