"""The public names and signatures. Users' programs depend on them: add, but never change."""

import inspect
import pickle
import subprocess
import sys
import traceback

import numpy as np

import jackfn

OPTIONS = "delete=None, per_row=(), mse=False, on_failure='warn', engine='auto', n_jobs=None, progress=None"
OPTIONS += ", along=0"
FITTING = "*, per_row=(), engine='auto', n_jobs=None, progress=None"
PLAIN = ["pseudo_values", "average", "dispersion", "replicates", "bias", "cov", "se", "diagnose"]
FUNCTIONS = {
    **{f"jack_{name}": f"(f=..., /, *, {OPTIONS})" for name in PLAIN},
    "jackknife": f"(f=..., /, *, {OPTIONS})",
    "jack_ci": f"(f=..., /, *, level=0.95, center='estimate', dist='t', transform=None, df=None, {OPTIONS})",
    "jack_fragility": f"(f=..., /, threshold=0, *, {OPTIONS})",
    "jack_me": f"(f=..., /, into=None, *, {OPTIONS})",
    "average": "(values)",
    "dispersion": "(values)",
    "combine": "(g, /, *results)",
    "from_replicates": "(replicates, estimate=None, *, delete=None, on_failure='warn', mse=False, scale=None, df=None)",
    "load": "(path)",
    "independent": "(*results)",
    "pool_imputations": "(*results)",
    "by_group": "(labels, *more, weighted=False, sizes=None)",
    "by_block": "(size=None, *, count=None, overlap=False)",
    "by_subset": "(d, draws=None, rng=None)",
    "by_sample": "(*schemes)",
    "by_stratum": "(strata, groups=None, weights=None, population=None, *, lonely='raise')",
    "by_weights": "(replicates, weights, *, method=None, scale=None, rho=None, df=None)",
    "by_cell": "()",
    "cross_validate": f"(learner, folds=None, loss=None, rng=None, {FITTING})",
    "jack_predict": f"(learner, method='plus', folds=None, bags=None, rng=None, df=None, {FITTING})",
    "with_replicates": "(replicates)",
    "polynomial": "(degree)",
    "least_squares": "(ridge=0.0, intercept=True)",
}
OTHERS = {"JackknifeResult", "JackknifeWarning", "ReplicateError", "TraceError", "datasets"}
OTHERS |= {"survival", "textbook"}


def signature(f):
    parameters = inspect.signature(f).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_package():
    assert public(jackfn) == set(jackfn.__all__) == FUNCTIONS.keys() | OTHERS
    assert {name: signature(getattr(jackfn, name)) for name in FUNCTIONS} == FUNCTIONS
    assert set(jackfn.datasets.__all__) == {"law", "steam", "anscombe"}
    assert {
        name: signature(getattr(jackfn.survival, name)) for name in jackfn.survival.__all__
    } == {
        "kaplan_meier": "(times)",
        "cumulative_incidence": "(times, cause=1)",
        "restricted_mean": "(horizon)",
    }
    assert signature(jackfn.survival.kaplan_meier(1)) == "(time, event)"
    assert {
        name: signature(getattr(jackfn.textbook, name)) for name in jackfn.textbook.__all__
    } == {
        **{
            f"jack_{name}": "(f)" for name in ("pseudo_values", "average", "dispersion", "se", "me")
        },
        "average": "(values)",
        "dispersion": "(values)",
    }
    assert issubclass(jackfn.JackknifeWarning, UserWarning)
    assert issubclass(jackfn.ReplicateError, RuntimeError) and issubclass(
        jackfn.TraceError, RuntimeError
    )


def test_what_it_returns():
    x, y = jackfn.datasets.steam().T
    result = jackfn.jackknife(np.mean)(x)
    assert public(result) == {*PLAIN} - {"diagnose"} | {
        *(
            "estimate acceleration n df units failed engine engine_reason ci map to_frame plot t_test wald_test influence save"
        ).split()
    }
    assert (
        signature(result.ci)
        == "(level=0.95, *, center='estimate', dist='t', transform=None, bootstrap=None, df=None)"
    )
    assert signature(result.plot) == "(kind='influence', ax=None)"
    assert (signature(result.save), signature(result.influence)) == ("(path)", "()")
    assert signature(result.to_frame) == "(level=0.95)"
    for test in result.t_test, result.wald_test:
        assert signature(test) == "(null=0, *, df=None)"
        assert test()._fields == ("statistic", "pvalue", "df")
    assert result.ci()._fields == ("low", "high")
    assert public(jackfn.jack_me(np.mean)) == {*PLAIN, "ci", "jackknife", "fragility"}
    assert public(jackfn.jack_fragility(np.mean, 50)(x)) == {"units", "value", "estimate"}
    assert public(jackfn.jack_diagnose(np.sum)(x)[0]) == {"kind", "message"}
    engine = {"engine", "engine_reason"}
    validation = jackfn.cross_validate(jackfn.polynomial(1))(x, y)
    assert public(validation) == {"error", "se", "losses", "predictions"} | engine
    predict = jackfn.jack_predict(jackfn.polynomial(1))(x, y)
    assert public(predict) == engine and signature(predict) == "(X_new, level=0.95, symmetric=True)"
    assert predict(x)._fields == ("value", "low", "high")
    assert signature(predict(x).plot) == "(y, ax=None)"
    for opaque in (
        jackfn.by_group("g"),
        jackfn.by_subset(2),
        jackfn.polynomial(1),
        jackfn.polynomial(1)(x, y),
    ):
        assert public(opaque) == set()


def run(code):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", code], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_loads_numpy_and_toolz_only():
    code = """
import sys, numpy, toolz
before = set(sys.modules)
import jackfn
print({name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {"numpy"})
"""
    assert run(code) == "{'jackfn'}\n"


def test_the_tour_and_the_rest_need_no_extras():
    code = """
import runpy, sys
sys.modules.update(dict.fromkeys(["pandas", "polars", "sklearn", "matplotlib", "dask", "distributed"]))
import numpy as np, jackfn as j
x, y = j.datasets.steam().T
j.jack_se(np.mean, delete=j.by_group(list("abcde") * 5), progress=True)(x)
j.jack_diagnose(np.median)(x), j.jack_predict(j.polynomial(1))(x, y)(x)
j.cross_validate(j.polynomial(1), 5)(x, y)
runpy.run_module("jackfn", run_name="__main__")
"""
    tour = run(code)
    assert "0.7764" in tour and "1,000,000 replicates by trace" in tour


def test_errors_and_warnings_show_their_public_names_and_can_be_pickled():
    for kind in jackfn.JackknifeWarning, jackfn.ReplicateError, jackfn.TraceError:
        assert traceback.format_exception_only(kind("why")) == [f"jackfn.{kind.__name__}: why\n"]
        assert type(pickle.loads(pickle.dumps(kind("why")))) is kind
