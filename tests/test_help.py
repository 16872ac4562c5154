"""What `help` shows of the public names: docstrings in NumPy's style, and plain signatures."""

import doctest
import inspect
import pydoc
import re
import subprocess
import sys

import numpy as np
import pytest

import jackfn

X, Y = jackfn.datasets.steam().T
RESULT = jackfn.jackknife(np.mean)(X)
LEARNER = jackfn.polynomial(1)
PREDICT = jackfn.jack_predict(LEARNER)(X, Y)
RETURNED = [
    RESULT,
    RESULT.ci(),
    RESULT.t_test(),
    LEARNER,
    LEARNER(X, Y),
    PREDICT,
    PREDICT(X),
    jackfn.cross_validate(LEARNER)(X, Y),
    jackfn.jack_diagnose(np.sum)(X)[0],
    jackfn.jack_fragility(np.mean, 50)(X),
]
EXPORTED = [
    getattr(module, name)
    for module in (jackfn, jackfn.survival, jackfn.datasets)
    for name in module.__all__
]


def members(thing):
    return [name for name in dir(thing) if not name.startswith("_") and not hasattr(tuple, name)]


FUNCTIONS = list(filter(inspect.isfunction, EXPORTED))
METHODS = [thing.__call__ for thing in RETURNED if callable(thing)] + [
    getattr(thing, name)
    for thing in RETURNED
    for name in members(thing)
    if inspect.ismethod(getattr(thing, name))
]
CLASSES = list(dict.fromkeys([*filter(inspect.isclass, EXPORTED), *map(type, RETURNED)]))


def name_of(thing):
    return thing.__qualname__


def sections(thing):
    """The text under each heading of a docstring."""
    _, *parts = re.split(r"(?m)^([A-Z][A-Za-z ]+)\n-{3,}\n", inspect.getdoc(thing))
    return dict(zip(parts[::2], parts[1::2]))


def entries(thing, heading):
    """The names in a section, each with its type. Every entry must have a description."""
    found = {}
    for line, description in re.findall(
        r"(?m)^(\S.*)(\n    \S)?", sections(thing).get(heading, "")
    ):
        assert description, line
        names, _, kind = line.partition(" : ")
        found |= dict.fromkeys(names.split(", "), kind)
    return found


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=name_of)
def test_the_parameters_and_their_defaults_match_the_signature(function):
    parameters = inspect.signature(function).parameters.values()
    described = entries(function, "Parameters")
    names = [f"*{p.name}" if p.kind is p.VAR_POSITIONAL else p.name for p in parameters]
    assert list(described) == names
    for parameter, kind in zip(parameters, described.values()):
        if parameter.default in (None, ()):
            assert kind.endswith(", optional")
        elif parameter.default is not parameter.empty and repr(parameter.default) != "...":
            assert kind.endswith(f", default {parameter.default!r}".replace("'", '"'))


@pytest.mark.parametrize("function", FUNCTIONS + METHODS, ids=name_of)
def test_what_is_returned_is_described(function):
    assert entries(function, "Returns") or function == RESULT.save


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_a_function_points_to_others_that_exist(function):
    lines = sections(function)["See Also"].strip().splitlines()
    names = [name for line in lines for name in line.partition(" : ")[0].split(", ")]
    homes = "", "jackfn.", f"{function.__module__}."
    assert names and all(any(pydoc.locate(home + name) for home in homes) for name in names)


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_an_example_runs_when_pasted_after_importing_numpy(function):
    text = sections(function)["Examples"]
    example = doctest.DocTestParser().get_doctest(text, {"np": np}, function.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("thing", RETURNED, ids=lambda thing: type(thing).__name__)
def test_a_class_lists_its_attributes(thing):
    attributes = {name for name in members(thing) if not inspect.ismethod(getattr(thing, name))}
    assert entries(type(thing), "Attributes").keys() == attributes


@pytest.mark.parametrize("public", FUNCTIONS + METHODS + CLASSES, ids=name_of)
def test_help_has_a_summary_and_no_private_types(public):
    assert inspect.getdoc(public).partition("\n")[0].endswith(".")
    page = pydoc.render_doc(public, renderer=pydoc.plaintext)
    signatures = re.findall(r"(?m)^[ |]*\w+\(.*\)(?: -> .*)?", page)
    assert not [line for line in signatures if re.search(r"(jackfn|numpy)\._", line)]


def test_the_package_imports_without_docstrings():
    subprocess.run([sys.executable, "-OO", "-c", "import jackfn"], check=True)
