"""The loop on processes and on a cluster, its progress bar, its notice, and Ctrl-C."""

import itertools
import os
import signal
import subprocess
import sys
import time
import warnings

import joblib
import numpy as np
import pytest
from pytest import approx

from jackfn import (
    JackknifeWarning,
    ReplicateError,
    by_cell,
    by_group,
    by_sample,
    by_stratum,
    by_subset,
    jack_replicates,
    jack_se,
    jackknife,
)
from jackfn._loop import workers

DATA = np.arange(60.0)


def make_statistics():
    """Local functions, which workers cannot import and must be sent."""

    class Awkward(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} {second}")

    def warns(x):
        if 40 not in x:
            warnings.warn("no forty", DeprecationWarning, stacklevel=1)
        return x.var()

    def awkward(x):
        if 9 not in x:
            raise Awkward("no", "nine")
        return x.var()

    return {
        "plain": lambda x: {"var": x.var(), "top": x[-2:]},
        "nan": lambda x: x.var() / np.sum(x == 7),
        "raises": lambda x: 1 / int(30 in x and 50 in x) * x.var(),
        "shape": lambda x: x[x < 20],
        "warns": warns,
        "awkward": awkward,
    }


def outcome(f, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = jackknife(f, **options)(DATA)
            found = result._numbers.table.tobytes(), result.failed
        except ReplicateError as error:
            found = str(error), error.__cause__ is None
    return found, [(w.category, str(w.message)) for w in caught]


@pytest.mark.parametrize("on_failure", ["warn", "omit"])
@pytest.mark.parametrize("name", make_statistics())
def test_workers_change_nothing(name, on_failure):
    f = make_statistics()[name]
    assert outcome(f, on_failure=on_failure, n_jobs=2) == outcome(f, on_failure=on_failure)


def test_threads_change_nothing():
    with joblib.parallel_config(backend="threading", n_jobs=3):
        found = [outcome(f) for f in make_statistics().values()]
    assert found == [outcome(f) for f in make_statistics().values()]


@pytest.mark.parametrize(
    "delete",
    [by_group(DATA // 7), by_subset(5, 30, rng=0), by_stratum(DATA > 20), by_sample(), by_cell()],
)
def test_schemes_reach_the_workers(delete):
    assert outcome(np.std, delete=delete, n_jobs=2) == outcome(np.std, delete=delete)


def test_the_data_are_sent_a_few_times():
    sent = []

    class Marker:
        def __reduce__(self):
            sent.append(1)
            return int, ()

    jack_se(lambda x, marker: x.mean(), n_jobs=2, engine="loop")(np.arange(2000.0), marker=Marker())
    assert 1 < len(sent) < 30


def test_a_killed_worker_is_an_error():
    home = os.getpid()
    with pytest.raises(Exception, match="unexpectedly terminated"):
        jack_se(lambda x: x.mean() if 30 in x or os.getpid() == home else os._exit(1), n_jobs=2)(
            DATA
        )


def test_a_worker_may_retire_while_warnings_are_errors():
    """joblib replaces a worker that has grown by 300 MB since its first task. It looks at most once
    a second. Each worker here grows in its second task, so six tasks need at least three workers.
    """
    code = """
import os, sys, time, numpy as np, jackfn
caller = os.getpid()
def process_id(x):
    if os.getpid() != caller and hasattr(sys, "has_worked"):
        sys.kept = np.ones(45_000_000)
        time.sleep(1.1)
    sys.has_worked = True
    return os.getpid()
print(len(set(jackfn.jack_replicates(process_id, n_jobs=2, engine="loop")(np.arange(6)))))
"""
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.stderr == "" and int(done.stdout) > 2


def test_the_filters_are_left_as_they_were():
    before = list(warnings.filters)
    jack_se(np.mean, n_jobs=2, engine="loop")(DATA)
    assert warnings.filters == before


def test_a_dask_cluster():
    from distributed import Client, LocalCluster

    statistics = make_statistics()
    expected = [outcome(statistics[name]) for name in ("plain", "nan", "warns", "raises")]
    # Given no dashboard address, Dask may serve its status pages on every network interface.
    local = "127.0.0.1:0"
    settings = {"host": "127.0.0.1", "dashboard_address": local, "worker_dashboard_address": local}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **settings) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = [outcome(statistics[name]) for name in ("plain", "nan", "warns", "raises")]
        processes = jack_replicates(lambda x: os.getpid())(DATA)
    assert found == expected and os.getpid() not in processes


def test_functions_typed_at_a_repl():
    code = """
import numpy as np, jackfn
@jackfn.jack_me(n_jobs=2)
def f(x): return np.mean(x)
print(f.se([1, 2, 4, 9]), jackfn.jack_se(lambda x: f(x), n_jobs=2)([1, 2, 4, 9]))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert list(map(float, done.stdout.split())) == approx([1.779513] * 2), done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="uses process groups")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_the_run_and_its_workers(n_jobs, tmp_path):
    code = f"""
import os, signal, time, jackfn
signal.signal(signal.SIGINT, signal.default_int_handler)
def slow(x):
    if len(x) < 50:
        open(os.path.join({str(tmp_path)!r}, str(os.getpid())), "w").close()
        time.sleep(600)
    return sum(x)
try:
    jackfn.jack_se(slow, n_jobs={n_jobs})(range(50))
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as run:
        try:
            for _ in range(600):
                if len(os.listdir(tmp_path)) == n_jobs:
                    break
                time.sleep(0.05)
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=60)[0] == "stopped\n"
        finally:
            run.kill()
    for pid in os.listdir(tmp_path):
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


@pytest.fixture
def slow_clock(monkeypatch):
    """Every reading is half a minute after the last."""
    monkeypatch.setattr(workers, "perf_counter", itertools.count(0, 30).__next__)


def test_a_long_loop_gives_notice_once(slow_clock):
    with pytest.warns(
        JackknifeWarning, match="500 calls will take about .*numpy.ma.array.*n_jobs"
    ) as caught:
        jack_se(lambda x: np.ma.array(x).mean())(np.arange(500))
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore::jackfn.JackknifeWarning")
@pytest.mark.parametrize(
    "progress, terminal, shown",
    [(True, False, True), (None, True, True), (None, False, False), (False, True, False)],
)
def test_the_bar(progress, terminal, shown, slow_clock, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    jack_se(np.mean, progress=progress)(DATA)
    assert ("/60" in capsys.readouterr().err) == shown
