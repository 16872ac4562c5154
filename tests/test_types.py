"""A type checker accepts the calls of the manual."""

from pathlib import Path

from mypy import api

CALLS = """
import numpy as np
import jackfn as j

x, rows = [1, 2, 4, 9], np.ones((4, 2))
j.jack_cov(np.mean)(rows, axis=0)
j.jack_pseudo_values(max)(x)
j.jack_se(np.polyfit)(x, x, 1)
j.jack_me(np.var).se(x, ddof=1)
j.jack_se(np.median, delete=j.by_subset(2, draws=9, rng=np.random.default_rng(0)))(x)
low, high = j.jack_ci(sum, transform=(np.log, np.exp))(x)
count: int = j.jackknife(np.average, per_row="weights")(x, weights=x).n
j.cross_validate(j.polynomial(1), folds=2, rng=0)(x, x).error + 1
j.jack_se(np.mean, engine="fast")
"""


def test_only_the_wrong_call_is_rejected(monkeypatch, tmp_path):
    monkeypatch.chdir(Path(__file__).parents[1])
    (tmp_path / "calls.py").write_text(CALLS)
    report, *_ = api.run([str(tmp_path / "calls.py")])
    lines = {line.split(":")[1] for line in report.splitlines() if ": error:" in line}
    assert lines == {str(CALLS.count("\n"))}, report
