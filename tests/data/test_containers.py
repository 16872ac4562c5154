"""The same numbers give the same result in every container, with every scheme and engine."""

import copy
from collections import OrderedDict, namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from astropy.io import fits
from astropy.table import Table
from pytest import approx
from scipy import sparse

from jackfn import (
    TraceError,
    by_block,
    by_group,
    by_sample,
    by_stratum,
    by_subset,
    jack_cov,
    jack_replicates,
    jack_se,
    jackknife,
)

N = 12
V = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8])
W = np.arange(1, N + 1)
M = np.column_stack([V, W])
GROUPS = np.array([0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 4, 4])
OTHERS = {
    "text": list("abcdefghijkl"),
    "kind": pd.Categorical(GROUPS),
    "day": pd.date_range("2020", periods=N),
}


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def frame(dtype=float, index=None):
    return pd.DataFrame({"v": pd.array(V, dtype), "w": W, **OTHERS}).set_axis(
        index if index is not None else range(N)
    )


def itself(x):
    return x


def first(rows):
    return rows[:, 0]


def v(d):
    return d["v"]


# name: (a new container, how the statistic gets the numbers V out of it, whether that traces)
CONTAINERS = {
    **{
        f"array of {t}": (lambda t=t: V.astype(t), itself, True)
        for t in ("f8", "f4", "f2", "i1", "u1", "i8", ">f8")
    },
    "array of objects": (lambda: V.astype(object), itself, False),
    "read-only": (lambda: read_only(V), itself, True),
    "strided": (lambda: np.repeat(V, 2)[::-1][::-2], itself, True),
    "fortran": (lambda: np.asfortranarray(M), first, True),
    "masked": (lambda: np.ma.array(M, mask=M * [0, 1] > 5), first, False),
    "structured": (lambda: np.array(list(zip(V, W)), [("v", "f4"), ("w", "i2")]), v, True),
    "list": (V.tolist, itself, True),
    "tuple": (lambda: tuple(V.astype("f4")), itself, True),
    "list of Decimal": (lambda: [Decimal(int(k)) for k in V], lambda x: np.array(x, float), False),
    "list of vectors": (lambda: list(M.astype("f4")), lambda x: np.vstack(x)[:, 0], True),
    "list of lists": (M.tolist, lambda x: np.transpose(x)[0], True),
    "list of dicts": (lambda: [{"v": k} for k in V], lambda x: [row["v"] for row in x], False),
    "dict of columns": (lambda: {"v": V.astype("f4"), **OTHERS}, v, True),
    "series": (lambda: pd.Series(V, dtype="f4"), itself, True),
    **{
        f"frame of {t}": (lambda t=t: frame(t), v, True)
        for t in ("f8", "f4", "i2", "Int64", "Float32")
    },
    "frame of objects": (lambda: frame(object), v, False),
    "frame of Decimal": (
        lambda: frame().assign(v=list(map(Decimal, V.tolist()))),
        lambda d: d.v.astype(float),
        True,
    ),
    "shuffled index": (lambda: frame(index=W[::-1]), v, True),
    "repeated index": (lambda: frame(index=GROUPS), v, True),
    "multi-level index": (lambda: frame(index=pd.MultiIndex.from_arrays([GROUPS, W])), v, True),
    "polars series": (lambda: pl.Series(V, dtype=pl.Float32), lambda s: s.to_numpy(), False),
    "polars frame": (
        lambda: pl.DataFrame({"v": V.astype("f4"), "t": OTHERS["text"]}),
        lambda d: d["v"].to_numpy(),
        False,
    ),
    "csr": (lambda: sparse.csr_array(M.astype("f4")), lambda s: s.toarray()[:, 0], False),
    "coo": (lambda: sparse.coo_matrix(M), lambda s: s.toarray()[:, 0], False),
}
SCHEMES = [
    None,
    by_group(GROUPS),
    by_group(GROUPS, weighted=True),
    by_block(size=5),
    by_sample(),
    by_stratum(GROUPS > 1),
    by_block(size=3, overlap=True),
    by_subset(3, draws=8, rng=0),
]


@pytest.mark.parametrize("name", CONTAINERS)
@pytest.mark.filterwarnings("ignore:The statistic depends on the sizes of the strata")
def test_every_container_scheme_and_engine(name):
    make, numbers, traces = CONTAINERS[name]
    data, kinds = make(), set()

    def statistic(x):
        kinds.add(type(x))
        return np.var(numbers(x)) / np.mean(numbers(x))

    for place, delete in enumerate(SCHEMES):
        expected = jackknife(lambda x: x.var() / x.mean(), delete=delete, engine="loop")(V * 1.0)
        kinds.clear()
        result = jackknife(statistic, delete=delete, engine="loop")(data)
        assert kinds == {type(data)} and (result.bias, result.se) == approx(
            (expected.bias, expected.se), 1e-11
        )
        if traces and place < 6:
            assert jack_se(statistic, delete=delete, engine="trace")(data) == approx(
                expected.se, 1e-11
            )
        else:
            with pytest.raises(TraceError):
                jack_se(statistic, delete=delete, engine="trace")(data)
    assert repr(data) == repr(make())


@pytest.mark.parametrize("engine", ["loop", "trace"])
def test_other_sources(engine, tmp_path):
    se = jack_se(np.mean, engine=engine)
    np.save(tmp_path / "v.npy", V)
    assert (
        se(np.load(tmp_path / "v.npy", mmap_mode="r")) == se(iter(V)) == se(k for k in V) == se(V)
    )
    assert se(range(1, N + 1)) == se(W) and se(V > 3) == se((V > 3) * 1.0)
    assert se(V.astype("c8") * 1j + 1e7) == approx(se(V))
    (tmp_path / "d.csv").write_text(
        "v,name,day\n1,a,2020-01-01\n,b,\n4,,2020-01-03\n9,d,2020-01-04\n"
    )
    replicates = jack_replicates(lambda d: d.v.mean(), engine=engine)(
        pd.read_csv(tmp_path / "d.csv")
    )
    assert replicates == approx([6.5, 14 / 3, 5, 2.5])


def test_masked_values_stay_masked():
    assert jack_replicates(np.mean)(np.ma.array([1, 99, 4, 9], mask=[0, 1, 0, 0])) == approx(
        [6.5, 14 / 3, 5, 2.5]
    )


@pytest.mark.parametrize(
    "data, label, weight",
    [
        (frame().assign(g=GROUPS), "g", "w"),
        ({"v": V, "w": W.tolist(), "g": GROUPS}, "g", "w"),
        (pl.DataFrame({"v": V, "w": W, "g": GROUPS.astype(str)}), "g", "w"),
        (np.rec.fromarrays([V, W, GROUPS], names="v,w,g"), "g", "w"),
        (np.column_stack([V, W, GROUPS]), 2, 1),
    ],
)
def test_labels_and_weights_by_column(data, label, weight):
    def total(d):
        return d[:, 0] @ d[:, 1] if label == 2 else np.dot(d["v"], d["w"])

    parts = pd.Series(V * W).groupby(GROUPS)
    assert jack_cov(total, delete=by_group(label))(data) == approx(4 * parts.sum().var(ddof=0))
    found = jack_cov(total, delete=by_stratum(label, weights=weight))(data)
    assert found == approx((parts.size() * parts.var()).sum())


def overwrite(x):
    rows = x.values() if isinstance(x, dict) else x
    value = float(sum(np.sum(row) ** 2 for row in np.asarray(list(rows), float).ravel()))
    if isinstance(x, pd.Series):
        x.iloc[:] = 0
    for row in rows if np.ndim(list(rows)) > 1 else [x] * isinstance(x, list | np.ndarray):
        row[0] = 0
    return value


@pytest.mark.parametrize(
    "data", [V, V.tolist(), M, list(M), tuple(M), M.tolist(), {"v": V}, pd.Series(V)]
)
@pytest.mark.parametrize("delete", [None, by_group(GROUPS)])
def test_a_statistic_may_overwrite_its_argument(data, delete):
    data, before = copy.deepcopy(data), repr(data)
    expected = jack_replicates(lambda x: overwrite(copy.deepcopy(x)), delete=delete)(data)
    assert jack_replicates(overwrite, delete=delete)(data) == approx(expected)
    assert repr(data) == before


def test_kept_arguments_views_and_reused_buffers():
    kept, buffer = [], np.empty(1)

    def statistic(x):
        kept.append(x)
        buffer[:] = x.mean()
        return buffer, x[:1]

    means, firsts = jack_replicates(statistic)(V)
    assert means[:, 0] == approx((V.sum() - V) / 11) and firsts[:, 0].tolist() == [1] + [3] * 11
    assert all(np.array_equal(x, np.delete(V, i)) for i, x in enumerate(kept[1:]))


def test_constants_pass_through():
    def f(x, name, nothing, g, scale, *, levels):
        assert (name, nothing, levels) == ("ab", None, [1, 2])
        return scale * g(x)

    assert jack_se(f)(V, "ab", None, np.mean, np.array(2), levels=[1, 2]) == approx(
        2 * jack_se(np.mean)(V)
    )


Row = namedtuple("Row", "vector")
NESTINGS = {
    "series of vectors": (pd.Series, list),
    "frame of vectors": (lambda rows: pd.DataFrame({"v": rows, "w": W}), lambda d: list(d.v)),
    "list of named tuples": (
        lambda rows: list(map(Row, rows)),
        lambda rows: [r.vector for r in rows],
    ),
    "list of ordered dicts": (
        lambda rows: [OrderedDict(v=r) for r in rows],
        lambda rows: [r["v"] for r in rows],
    ),
    "list of series": (lambda rows: list(map(pd.Series, rows)), list),
    "object array": (lambda rows: pd.Series(rows).to_numpy(), list),
}


@pytest.mark.parametrize("name", NESTINGS)
def test_containers_inside_rows_are_copied_and_widened(name):
    nest, vectors = NESTINGS[name]

    def doubled_mean(data):
        for vector in vectors(data):
            vector[:] = 2 * vector
        return sum(vector[0] for vector in vectors(data)) / len(data)

    data = nest(list((M + 1e7).astype("f4")))
    assert jack_se(doubled_mean)(data) == approx(2 * jack_se(np.mean)(V))
    assert [vector[0] for vector in vectors(data)] == list(V + 1e7)


def test_more_narrow_floats_are_widened():
    narrow, expected = (V + 1e7).astype("f4"), jack_se(np.mean)(V)
    assert jack_se(lambda s: np.asarray(s).mean())(
        pd.Series(narrow, dtype="Sparse[float32]")
    ) == approx(expected)
    assert jack_se(lambda s: s.to_numpy().mean())(pl.Series(narrow[:, None])) == approx(expected)
    with pytest.warns(UserWarning, match="lost in rounding.*float32"):
        jack_se(lambda x: np.float32(x.mean()))(V + 4e6)


def test_labels_in_another_order_are_refused():
    d = frame()
    with pytest.raises(ValueError, match="another order"):
        jack_se(lambda d: d.v.mean(), delete=by_group(d.kind))(d[::-1])


def test_they_draw_a_warning_under_an_index_with_repeats_and_in_xarray():
    y, g = np.array([5.0, 1, 6, 2, 9, 3, 8, 4]), np.array([0, 1, 0, 1, 2, 3, 2, 3])
    wanted = np.sqrt(3 * np.var([y[g != group].mean() for group in range(4)]))
    d = pd.DataFrame({"y": y, "g": g}, index=[0, 1, 2, 3] * 2)
    with pytest.warns(UserWarning, match="another order"):
        jack_se(lambda d: d.y.mean(), delete=by_group(d.g))(d.sort_values("y"))
    assert jack_se(lambda d: d.y.mean(), delete=by_group("g"))(d.sort_values("y")) == approx(wanted)
    values, labels = (xr.DataArray(own, {"id": range(8)}) for own in (y, g))
    values = values.sortby(values)
    with pytest.warns(UserWarning, match="another order"):
        jack_se(np.mean, delete=by_group(labels))(values)
    se = jack_se(np.mean, delete=by_group(labels.reindex_like(values)))(values)
    assert float(se) == approx(wanted)


class Stream:
    def __iter__(self):
        return iter(V)


@pytest.mark.parametrize(
    "other, remedy", [(pl.LazyFrame({"y": V}), "collect"), (Stream(), "array")]
)
def test_whatever_has_rows_is_cut_or_refused(other, remedy):
    with pytest.raises(TypeError, match=f"Argument 2 .*{remedy}"):
        jack_se(lambda x, y: x.mean())(V, other)


def test_a_lazy_frame_once_collected():
    y = pl.LazyFrame({"y": [2, 3.5, 4.5, 10]}, {"y": float}, strict=False).collect()
    assert jack_se(lambda x, y, pick: y.select(pick).item() - np.mean(x))(
        [1, 2, 4, 9], y, pl.col("y").mean()
    ) == approx(0.204124, 1e-5)


@pytest.mark.parametrize("engine", ["auto", "loop"])
def test_widening_keeps_the_values_of_a_fits_table(engine, tmp_path):
    columns = {
        "f": np.array([1.5, 2, 4], "f4"),
        "u": np.array([1, 2, 3], "u2"),
        "ok": [True, False, True],
    }
    Table(columns).write(tmp_path / "t.fits")
    data = fits.getdata(tmp_path / "t.fits", memmap=False)
    result = jackknife(lambda d: [d[name].mean() for name in columns], engine=engine)(data)
    assert result.estimate == approx([2.5, 2, 2 / 3]) and result.replicates[:, 1] == approx(
        [2.5, 2, 1.5]
    )


def test_awkward_polars_columns():
    narrow = pl.Series("v", V + 1e7, pl.Float32)
    d = pl.DataFrame([pl.Series("*", W), narrow, narrow.to_frame().to_struct("s")])
    found = jack_se(lambda d: [d.get_column("*").mean(), d["s"].struct["v"].to_numpy().mean()])(d)
    assert found == approx(jack_se(np.mean)(M, axis=0)[::-1])


def test_durations_stay_durations_as_labels():
    labels = GROUPS.astype("timedelta64[ns]")
    units = jackknife(np.mean, delete=by_group(labels))(V).units
    assert [type(unit) for unit in units] == [np.timedelta64] * 5


@pytest.mark.parametrize("in_frame", [False, True])
def test_cells_keep_their_types_when_the_only_list_is_left_out(in_frame):
    def missing(data):
        return np.mean([cell is None for cell in (data["cell"] if in_frame else data)])

    cells = pd.Series([[1, 2], 1, 1, None, None, None], dtype=object, name="cell")
    found = jack_replicates(missing)(cells.to_frame() if in_frame else cells)
    assert list(found) == [0.6, 0.6, 0.6, 0.4, 0.4, 0.4]


@pytest.mark.parametrize("split", [lambda d: d.iterrows(), lambda d: d.groupby("k")])
def test_cells_of_rows_that_are_pandas_objects_are_copied(split):
    def least(rows):
        lists = [row.cell if row.ndim == 1 else row.cell.iloc[0] for row in rows]
        for cell in lists:
            cell.sort()
        return np.mean([cell[0] for cell in lists])

    frame = pd.DataFrame({"k": [0, 1, 2], "cell": [[5, 1], [7, 2], [9, 6]]})
    assert list(jack_replicates(least)([row for _, row in split(frame)])) == [4, 3.5, 1.5]
    assert list(frame.cell) == [[5, 1], [7, 2], [9, 6]]
