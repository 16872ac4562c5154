"""What is saved comes back: to the last bit, with its structure, its labels and its units' names."""

import datetime
import enum
import fractions
import json
import pickle
from collections import namedtuple
from dataclasses import dataclass

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from every_scheme import JOINED, RESULTS
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import X

from jackfn import JackknifeWarning, by_group, from_replicates, jackknife, load

MEMBERS = "estimate replicates se cov df bias pseudo_values acceleration n units failed engine"


@pytest.fixture(scope="module")
def again(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "result"
    return lambda result: result.save(path) or load(path)


def assert_identical(a, b):
    assert type(a) is type(b)
    if isinstance(a, pd.Series):
        pd.testing.assert_series_equal(a, b, check_exact=True)
    elif isinstance(a, pd.DataFrame):
        pd.testing.assert_frame_equal(a, b, check_exact=True)
    elif isinstance(a, dict):
        assert_identical(list(a.items()), list(b.items()))
    elif isinstance(a, tuple | list):
        for pair in zip(a, b, strict=True):
            assert_identical(*pair)
    elif isinstance(a, np.ndarray):
        assert (a.shape, a.tobytes(), repr(a)) == (b.shape, b.tobytes(), repr(b))
    else:
        assert repr(a) == repr(b)


def assert_same_result(found, original, members=MEMBERS):
    assert repr(found) == repr(original)
    for name in members.split():
        assert hasattr(found, name) == hasattr(original, name)
        assert_identical(getattr(found, name, None), getattr(original, name, None))


@pytest.mark.parametrize("name", RESULTS | JOINED)
@pytest.mark.filterwarnings("ignore:The bias, and so the average, is mostly sampling noise")
def test_every_scheme(name, again):
    result = (RESULTS | JOINED)[name](0)
    for original in result, result["z"], np.exp(result):
        loaded = again(original)
        assert_same_result(loaded, original)
        assert_same_result(again(loaded), original)
        assert_same_result(loaded + result["y"], original + result["y"])
        if name != "pooled":  # which has no table of influence
            assert_identical(loaded.influence(), original.influence())


@pytest.mark.parametrize("engine", ["loop", "trace"])
def test_the_last_bit_of_a_larger_table_and_of_views_of_it(engine, again, rng):
    result = jackknife(lambda x: x.var(axis=0), engine=engine)(rng.normal(size=(3000, 4)))
    for original in result, result[1], result[1:3], result[::2], result @ np.ones((4, 3)):
        assert_same_result(again(original), original)


LEAVES = st.one_of(
    st.text(),
    st.sampled_from(["1", "007", "nan", "None", "2020-01-01", "\0", "\ud800"]),
    st.integers(),
    st.floats(allow_nan=False),
    st.booleans(),
    st.binary(),
    st.dates(),
    st.datetimes(),
    st.decimals(allow_nan=False),
    st.uuids(),
)
LABELS = st.recursive(LEAVES, lambda inner: st.lists(inner | st.none(), max_size=5).map(tuple))


@settings(max_examples=60)
@given(st.lists(LABELS, min_size=2, max_size=6, unique=True))
def test_any_labels_as_keys_as_an_index_and_as_the_units_names(again, labels):
    index = pd.Index(labels, dtype=object, tupleize_cols=False, name=labels[0])
    data = pd.Series(np.arange(len(labels)) ** 2.0, index)
    result = jackknife(lambda s: dict.fromkeys(labels, s.mean()))(data)
    loaded = again(result)
    assert_identical((loaded.units, loaded.se), (result.units, result.se))
    assert (loaded[labels[0]] + result[labels[1]]).se == 2 * result.se[labels[0]]


SHAPES = st.recursive(
    st.lists(st.integers(1, 3), max_size=3).map(lambda shape: np.ones(shape)),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=3).flatmap(lambda v: st.sampled_from([v, tuple(v)]))
        | st.dictionaries(LEAVES, inner, min_size=1, max_size=3)
    ),
    max_leaves=6,
)


@settings(max_examples=100)
@given(SHAPES, st.sampled_from([1e-200, 1.0, 1e200, 1 + 2j]))
def test_any_nesting_of_numbers_and_arrays(again, shape, scale):
    def filled(part, value):
        if isinstance(part, dict):
            return {key: filled(own, value) for key, own in part.items()}
        if isinstance(part, np.ndarray):
            return part * value
        return type(part)(filled(own, value / (k + 1)) for k, own in enumerate(part))

    result = jackknife(lambda x: filled(shape, scale * x.var()))(X)
    assert_same_result(again(result), result, "estimate replicates se bias")


DAYS = pd.date_range("2024-03-30", periods=4, name="day")
INDEXES = {
    "range": pd.RangeIndex(9, 1, -2),
    "narrow": pd.Index([3, 1, 1, 2], dtype="u1"),
    "floats": pd.Index([0.1, np.nan, -0.0, np.inf]),
    "text": pd.Index(["1", "02", None, "nan"]),
    "nullable": pd.Index([1, None, 3, 4], dtype="Int64"),
    "strings": pd.Index(["a", None, "c", "d"], dtype="string"),
    "days": DAYS,
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "an offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=2))),
    "missing days": pd.DatetimeIndex([DAYS[0], None, *DAYS[2:]]),
    "durations": DAYS - DAYS[0],
    "periods": pd.period_range("2024-01", periods=4, freq="M"),
    "bins": pd.CategoricalIndex(pd.cut([1, 2, 3, 4], 4)),
    "categories": pd.CategoricalIndex(list("bacb"), list("cbad"), ordered=True),
    "levels": pd.MultiIndex.from_arrays([list("aabb"), DAYS], names=["g", None]),
    "mixed": pd.Index(
        [fractions.Fraction(1, 3), datetime.time(1), datetime.timedelta(1), np.datetime64("2020")],
        dtype=object,
    ),
}


@pytest.mark.parametrize("name", INDEXES)
def test_any_index_of_the_data_or_of_the_value(name, again):
    index = INDEXES[name]
    by_rows = jackknife(np.mean)(pd.Series(X, index))
    assert_same_result(again(by_rows), by_rows)
    assert (again(by_rows) + by_rows).se == 2 * by_rows.se
    for value in pd.Series(X, index, name=("a", 1)), pd.DataFrame(np.outer(X, X), index, index):
        result = jackknife(lambda x, value=value: value * x.mean())(X)
        assert_same_result(again(result), result, "estimate se")
    if not index.nlevels > 1 and not index.hasnans and name != "mixed":
        by_groups = jackknife(np.mean, delete=by_group(index))(X)
        assert_same_result(again(by_groups), by_groups)


@dataclass
class Line:
    slope: float
    level: np.ndarray


def test_records_come_back_as_named_tuples_and_still_pickle(again):
    def f(x):
        return Line(x.mean(), x[:2]), namedtuple("P", "a")(x.var()), stats.linregress(x, x**2)

    line, pair, fit = pickle.loads(pickle.dumps(again(jackknife(f)(X)))).estimate
    assert (line._fields, type(line).__name__, line.slope) == (("slope", "level"), "Line", 4)
    assert pair.a == X.var() and fit.slope == stats.linregress(X, X**2).slope


def test_quantities_failures_and_results_without_an_estimate(again):
    result = jackknife(np.mean)(X * u.km / u.s)
    assert again(result).se == result.se and again(result).se.unit == u.km / u.s
    for on_failure in "warn", "omit":
        with pytest.warns(JackknifeWarning):
            result = from_replicates(pd.Series([1, np.nan, 2, 4], DAYS), on_failure=on_failure)
        assert_same_result(again(result), result, "se replicates units failed df")


def test_a_loaded_result_knows_its_own_pass_from_a_stranger(again):
    a, b = jackknife(np.mean)(X), jackknife(np.mean)(X**2)
    assert "row number" not in repr(again(a) + a) and "row number" in repr(again(a) + b)
    with pytest.raises(ValueError, match="do not pair"):
        again(a) + jackknife(np.mean)(X[:3])


def test_numpy_alone_reads_the_file(tmp_path):
    result = jackknife(np.mean, delete=by_group(["1", "02", "02", "x"]))(X)
    result.save(tmp_path / "mean.npz")
    with np.load(tmp_path / "mean.npz", allow_pickle=False) as file:
        header = json.loads(file["header"].item())
        assert (file["replicates"][:, 0] == result.replicates).all() and file["estimate"] == 4
    assert header["version"] == 1
    assert header["design"]["units"]["items"]["values"] == ["02", "1", "x"]


OWN_UNIT = u.def_unit("own")


class Arm(enum.Enum):
    A, B = 1, 2


@dataclass
class Private:
    _x: float


def polars_means(x):
    return pl.DataFrame({"g": ["a", "b"], "y": [x.mean(), x.var()]})


@pytest.mark.parametrize(
    "f, remedy, text",
    [
        (lambda x: xr.DataArray([x.mean()], dims="d"), lambda v: v.to_series(), "to_series"),
        (
            lambda x: xr.Dataset({"m": ("d", [x.mean()])}),
            lambda value: {name: v.to_series() for name, v in value.items()},
            "value.items",
        ),
        (polars_means, lambda v: v.to_pandas().set_index("g"), "to_pandas"),
        (lambda x: x.mean() * OWN_UNIT, np.asarray, "np.asarray"),
        (lambda x: Private(x.mean()), vars, "asdict"),
        (
            lambda x: pd.Series(x.mean(), list(Arm)),
            lambda v: v.rename(str),
            r"Arm.A.*rename\(str\)",
        ),
    ],
)
def test_a_value_that_cannot_be_kept_is_refused_with_a_way_out(f, remedy, text, again, tmp_path):
    result = jackknife(f)(X)
    with pytest.raises(TypeError, match=text):
        result.save(tmp_path / "result.npz")
    assert not list(tmp_path.iterdir())
    assert (again(result.map(remedy))._numbers.se == result._numbers.se).all()


def test_a_units_name_that_cannot_be_kept_is_refused_with_a_way_out(again):
    labels = [Arm.A, Arm.B] * 2
    with pytest.raises(TypeError, match=r"map\(str, labels\)"):
        again(jackknife(np.mean, delete=by_group(labels))(X))
    result = jackknife(np.mean, delete=by_group(list(map(str, labels))))(X)
    assert again(result).units == ("Arm.A", "Arm.B")


@pytest.mark.parametrize("duration", [datetime.timedelta.max, datetime.timedelta.min])
def test_a_duration_beyond_64_bits_is_refused(duration, again):
    result = jackknife(lambda x: {datetime.timedelta(1): x.mean(), duration: x.var()})(X)
    with pytest.raises(TypeError, match="999999999.*keys of text"):
        again(result)
    as_text = result.map(lambda value: {str(key): part for key, part in value.items()})
    assert again(as_text).se[str(duration)] == result.se[duration]
