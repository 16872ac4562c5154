"""One contract for every container.

1. The statistic of all the rows equals that of the user's own object, and a replicate that of an
   object which the user builds without the row.
2. Writing to any part of a copy leaves the original alone.
3. No narrow float arrives.
4. Labels are aligned or refused: a statistic that aligns them never passes in silence.
"""

from collections import UserDict, deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import NamedTuple

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from astropy.table import Column, MaskedColumn, QTable, Table
from pytest import approx
from scipy import sparse
from support import plain_loop, plain_se

from jackfn import JackknifeWarning, by_group, by_stratum, jack_se, jackknife

V = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
G = np.array([0, 0, 0, 1, 2, 2, 2, 2])


class Case(NamedTuple):
    """`make(v, g)` builds a container of values and groups; `read` gets numbers out of one."""

    make: Callable
    read: Callable = np.asarray


def field(name):
    return lambda data: np.asarray(data[name])


def items(read):
    return lambda rows: np.array([read(row) for row in rows])


def meta():
    return {"history": [1.0]}


def with_attrs(data):
    data.attrs = meta()
    return data


def texts(g):
    return pa.array(list(map(str, g)), pa.string_view())


def structs(v):
    return pa.StructArray.from_arrays([pa.array(v), pa.nulls(len(v))], ["v", "nothing"])


def grouped_means(data):
    """Each group's mean plus its key, so that both must be right."""
    return np.asarray(data.groups.aggregate(np.mean)["v"] + data.groups.keys["g"])


def objects(v):
    return pd.Series([np.array([k]) for k in v]).to_numpy()


def dataset(v, g):
    variables = {"v": ("row", v, meta()), "scale": ("level", np.ones(2, v.dtype))}
    return xr.Dataset(variables, {"height": ("level", np.ones(2, v.dtype))}, meta())


CASES = {
    "array": Case(lambda v, g: v.copy()),
    "masked array": Case(
        lambda v, g: np.ma.array(v, mask=g == 1, fill_value=7, copy=True), np.ma.filled
    ),
    "structured array": Case(lambda v, g: np.rec.fromarrays([v, g], names="v,g"), field("v")),
    "structured array of objects": Case(
        lambda v, g: np.rec.fromarrays([objects(v), g], names="v,g"),
        lambda data: np.concatenate(data["v"]),
    ),
    "list": Case(lambda v, g: list(v)),
    "list of masked arrays": Case(
        lambda v, g: [np.ma.array([value], fill_value=7) for value in v],
        lambda rows: np.concatenate([row.filled() for row in rows]),
    ),
    "dict of columns": Case(lambda v, g: {"v": v.copy(), "g": list(g)}, field("v")),
    "series": Case(lambda v, g: with_attrs(pd.Series(v, copy=True))),
    "dict of series": Case(lambda v, g: {"v": pd.Series(v, copy=True)}, field("v")),
    "frame with a column of lists": Case(
        lambda v, g: pd.DataFrame({"v": v, "lists": [[k] for k in g]}), field("v")
    ),
    "pandas index": Case(lambda v, g: pd.Index(v, copy=True)),
    "series' index": Case(lambda v, g: pd.Series(g, v), lambda s: s.index.to_numpy()),
    "frame": Case(lambda v, g: with_attrs(pd.DataFrame({"v": v, "g": g})), field("v")),
    "frame's index level": Case(
        lambda v, g: pd.DataFrame({"g": g}, [g, v]), lambda d: d.index.get_level_values(1).values
    ),
    "series of arrow lists": Case(
        lambda v, g: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(list(v[:, None])))),
        lambda s: np.asarray(pa.array(s).flatten()),
    ),
    "polars series": Case(lambda v, g: pl.Series(v.copy())),
    "polars frame": Case(lambda v, g: pl.DataFrame({"v": v.copy(), "g": g}), field("v")),
    "polars struct with a null field": Case(
        lambda v, g: pl.DataFrame({"v": v, "nothing": [None] * len(v)}).to_struct("s"),
        lambda s: s.struct["v"].to_numpy(),
    ),
    "arrow array": Case(lambda v, g: pa.array(v)),
    "arrow chunks": Case(lambda v, g: pa.chunked_array([v[:2], v[2:]])),
    "arrow table with metadata": Case(
        lambda v, g: pa.table({"v": v}, metadata={"scale": "2"}),
        lambda t: np.asarray(t["v"]) * int(t.schema.metadata[b"scale"]),
    ),
    "record batch": Case(lambda v, g: pa.record_batch({"v": v, "g": g}), field("v")),
    **{
        f"{make.__name__} with a string_view": Case(
            lambda v, g, make=make: make({"v": v, "g": texts(g)}),
            lambda t: np.asarray(t["v"]) + np.array(t["g"].to_pylist(), "i1"),
        )
        for make in (pa.table, pa.record_batch)
    },
    "arrow struct with a null field": Case(
        lambda v, g: pa.table({"s": structs(v)}), lambda t: np.asarray(pc.struct_field(t["s"], "v"))
    ),
    **{
        f"sparse {form}": Case(
            lambda v, g, form=form: sparse.coo_array(v[:, None]).asformat(form),
            lambda s: s.toarray(),
        )
        for form in ("csr", "csc", "coo", "lil", "dok")
    },
    "xarray variable": Case(lambda v, g: xr.Variable("row", v.copy(), meta())),
    "data array": Case(
        lambda v, g: xr.DataArray(v.copy(), {"scale": v.dtype.type(2)}, "row", attrs=meta()),
        lambda a: a.values * a.scale.values,
    ),
    "data array's index": Case(lambda v, g: xr.DataArray(g.copy(), {"v": v}), field("v")),
    "data array's coordinate": Case(
        lambda v, g: xr.DataArray(g.copy(), {"v": ("row", v.copy())}, "row"), field("v")
    ),
    "data set": Case(
        lambda v, g: dataset(v.copy(), g), lambda d: (d.v * d.scale * d.height).values
    ),
    "quantity": Case(lambda v, g: v * u.km, lambda q: q.to_value(u.m)),
    "astropy table": Case(lambda v, g: Table({"v": v}, meta=meta()), field("v")),
    "astropy table with an index": Case(
        lambda v, g: indexed(Table({"v": v, "g": g})), lambda t: np.asarray(t.loc[2]["v"])
    ),
    "astropy table of objects": Case(
        lambda v, g: Table({"v": objects(v)}), lambda t: np.concatenate(list(t["v"]))
    ),
    "grouped table": Case(lambda v, g: Table({"v": v, "g": g}).group_by("g"), grouped_means),
    "grouped table of quantities": Case(
        lambda v, g: QTable({"v": v * u.m, "g": g}).group_by("g"),
        lambda t: np.array([group["v"].mean().value for group in t.groups]),
    ),
    **{
        f"grouped {kind.__name__}": Case(
            lambda v, g, kind=kind: kind(v, meta=meta()).group_by(g),
            lambda column: np.asarray(column.groups.aggregate(np.mean)),
        )
        for kind in (Column, MaskedColumn)
    },
    "list of structured rows": Case(
        lambda v, g: list(np.array(list(zip(v)), [("v", v.dtype)])), items(field("v"))
    ),
    "list of namespaces": Case(
        lambda v, g: [SimpleNamespace(v=k) for k in v], items(lambda row: row.v)
    ),
    "list of user dicts": Case(lambda v, g: [UserDict({0: k}) for k in v], items(field(0))),
    "list of deques": Case(lambda v, g: [deque([k]) for k in v], items(field(0))),
    "list of data arrays": Case(
        lambda v, g: [xr.DataArray([k]) for k in v], items(lambda a: a.values)
    ),
    "list of polars frames": Case(
        lambda v, g: [pl.DataFrame({"v": np.array([k])}) for k in v], items(field("v"))
    ),
    "list of astropy tables": Case(lambda v, g: [Table({"v": [k]}) for k in v], items(field("v"))),
    "list of sparse matrices": Case(
        lambda v, g: [sparse.csr_array([[k]]) for k in v], items(lambda s: s.toarray())
    ),
}
every_container = pytest.mark.parametrize("make, read", CASES.values(), ids=CASES)


def run(statistic, data):
    return jackknife(statistic, along="row" if isinstance(data, xr.Dataset) else 0)(data)


def indexed(table):
    table.add_index("g")
    return table


@every_container
def test_the_statistic_sees_what_the_user_would(make, read):
    def statistic(data):
        assert type(data) is type(make(V, G))
        return np.mean(read(data) ** 2)

    result = run(statistic, make(V, G))
    assert result.estimate == approx(statistic(make(V, G)))
    assert result.replicates == approx(plain_loop(lambda v, g: statistic(make(v, g)), V, G).ravel())


def parts(data):
    """The containers directly inside `data`."""
    found = [getattr(data, name, None) for name in ("attrs", "meta")]
    if isinstance(data, SimpleNamespace):
        found.append(vars(data))
    if isinstance(data, xr.DataArray | xr.Dataset):
        found += [part.variable for part in data.coords.values()]
    if isinstance(data, xr.DataArray | xr.Variable):
        found.append(data.values)
    elif isinstance(data, pd.DataFrame):
        found += [column.array for _, column in data.items()]
    elif isinstance(data, pd.Series | pd.Index):
        found += [data.array, np.asarray(data)]
    elif sparse.issparse(data):
        found.append(getattr(data, "data", None))
    elif isinstance(data, Mapping | Table):
        found += data.values()
    elif isinstance(data, np.ndarray) and data.dtype.names:
        found += [data[name] for name in data.dtype.names]
    elif isinstance(data, list) or (isinstance(data, np.ndarray) and data.dtype == object):
        found += list(data)
    return [part for part in found if part is not None and not np.isscalar(part)]


def scribble(data):
    """Write to every part of a container that lets itself be written to."""
    for part in parts(data):
        scribble(part)
    if isinstance(data, np.ma.MaskedArray):
        data.fill_value = 0
    target = data.iloc if isinstance(data, pd.Series | pd.DataFrame) else data
    for key in (..., 0, (0, 0)):
        with suppress(Exception):
            target[key] = 0


def contents(data):
    return str(data), [contents(part) for part in parts(data)]


@every_container
def test_writing_to_a_copy_leaves_the_original_alone(make, read):
    def statistic(data):
        value = np.mean(read(data))
        scribble(data)
        return value

    data = make(V, G)
    replicates = run(statistic, data).replicates
    assert contents(data) == contents(make(V, G))
    assert np.array_equal(read(data), read(make(V, G)))
    assert replicates == approx(plain_loop(lambda v, g: np.mean(read(make(v, g))), V, G).ravel())


@every_container
def test_no_narrow_float_arrives(make, read):
    def statistic(data):
        assert read(data).dtype == np.float64
        return np.mean(read(data))

    narrow = run(statistic, make(V.astype("f4"), G))
    assert narrow.replicates == approx(run(statistic, make(V, G)).replicates, 1e-14)


@pytest.mark.parametrize("axis", ["index", "columns"])
@pytest.mark.parametrize("labels", [lambda: 60 * V, lambda: range(8)], ids=["floats", "a range"])
def test_writing_to_the_labels_leaves_the_original_alone(axis, labels):
    def statistic(d):
        times = np.asarray(getattr(d, axis))
        with suppress(ValueError):  # pandas may hand out a read-only array
            times += 5
        return d.to_numpy().mean() * times.mean()

    def make():
        return pd.DataFrame(np.outer(V, G), labels(), labels())

    data = make()
    found = jackknife(statistic)(data).replicates
    assert np.array_equal(np.asarray(getattr(data, axis)), labels())
    assert found == approx([statistic(make().iloc[np.arange(8) != i]) for i in range(8)])


def test_the_mean_of_a_narrow_coordinate_has_no_bias():
    times = (1000 + np.random.default_rng(0).normal(size=3000)).astype("f4")
    data = xr.DataArray(np.zeros(3000), {"time": times})
    assert jackknife(lambda a: a.time.values.mean())(data).bias == approx(0, abs=1e-8)


def test_narrow_labels_of_another_dimension_are_still_found():
    data = xr.DataArray(np.c_[V, G], {"level": np.array([0.1, 0.2], "f4")}, ["row", "level"])
    assert jack_se(lambda a: a.sel(level=0.1).mean())(data) == approx(pd.Series(V).sem())


def test_pyarrow_scalars_are_numbers():
    error = pd.Series(V).sem()
    assert jack_se(pc.mean)(pa.array(V)) == approx(error)
    assert jack_se(lambda x: [pc.mean(x), pc.sum(x)])(pa.array(V)) == approx([error, 7 * error])


def test_a_dok_matrix_and_a_record_batch_as_values():
    error = pd.Series(V).sem()
    assert jack_se(lambda x: sparse.dok_array([[x.mean()]]))(V)[0, 0] == approx(error)
    assert jack_se(lambda x: pa.record_batch({"m": [x.mean()]}))(V)["m"][0].as_py() == approx(error)


@pytest.mark.parametrize("table", [pa.table, pa.record_batch])
def test_schemes_read_and_write_pyarrow_columns(table):
    def total(t):
        assert type(t) is type(data)
        return np.dot(t["v"], t["w"])

    data = table({"v": V, "w": np.ones(8), "g": texts(G), "s": G > 0})
    by_hand = plain_se(np.array([np.delete(V, k == G).sum() for k in range(3)]))
    assert jack_se(total, delete=by_group("g"))(data) == approx(by_hand)
    variance = 3 * V[:3].var(ddof=1) + 5 * V[3:].var(ddof=1)
    assert jack_se(total, delete=by_stratum("s", weights="w"))(data) == approx(variance**0.5)


LABELLED = {
    "series": pd.Series,
    "frame": lambda v, index: pd.DataFrame({"v": v}, index),
    "data array": lambda v, index: xr.DataArray(pd.Series(v, index)),
    "data set": lambda v, index: xr.Dataset({"v": pd.Series(v, index)}),
}
INDEXES = {
    "numbers": pd.RangeIndex(8),
    "text": pd.Index(list("abcdefgh")),
    "dates": pd.date_range("2020", periods=8),
    "two levels": pd.MultiIndex.from_product([range(4), list("ab")]),
}


def numbers_of(data):
    return np.asarray(data.v if isinstance(data, xr.Dataset) else data)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("make", LABELLED.values(), ids=LABELLED)
@pytest.mark.filterwarnings("ignore:the `pandas.MultiIndex` object")
def test_labels_are_aligned_or_refused(make, index):
    def difference(a, b):
        return numbers_of(a - b).mean()

    def skipping(a, b):
        return np.nanmean(numbers_of(a - b))

    a, b = make(V, index), make(G[::-1], index[::-1])
    with pytest.warns(JackknifeWarning, match="pairs rows by position.*Align them"):
        jack_se(skipping)(a, b)
    aligned = b.loc[a.index] if hasattr(a, "iloc") else xr.align(a, b)[1]
    assert jack_se(difference)(a, aligned) == approx(pd.Series(V - G).sem())
    by_position = jack_se(lambda a, b: np.mean(numbers_of(a) - numbers_of(b)))(a, b)
    assert by_position == approx(pd.Series(V - G[::-1]).sem())


def test_text_arrays_inside_rows_keep_their_type():
    rows = [np.array(["a"] * int(k), np.dtypes.StringDType()) for k in V]
    se = jack_se(lambda rows: np.mean([np.strings.str_len(row).sum() for row in rows]))(rows)
    assert se == approx(pd.Series(V).sem())


def test_namespaces_that_link_to_each_other_are_rows():
    rows = [SimpleNamespace(v=value) for value in V]
    for row in rows:
        row.first, row.siblings = rows[0], rows
    se = jack_se(lambda rows: np.mean([row.v for row in rows]))(rows)
    assert se == approx(pd.Series(V).sem())
