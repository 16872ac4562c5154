"""The labels and units of a result are honoured or refused, never dropped."""

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked
from pytest import approx
from support import X, plain_loop, plain_se

from jackfn import (
    JackknifeWarning,
    ReplicateError,
    average,
    combine,
    from_replicates,
    jack_se,
    jackknife,
)
from jackfn._data.structure import layout_of

G = np.arange(12) % 3
Y = 10 * G + np.sin(np.arange(12))
BY_GROUP = plain_se(plain_loop(lambda g, y: [y[g == k].mean() for k in range(3)], G, Y))


@pytest.mark.parametrize("keys", [G, G.astype(str), G / 2], ids=["whole", "text", "float"])
@pytest.mark.parametrize("ordered", [True, False])
def test_polars_rows_are_aligned_by_their_keys(keys, ordered):
    def means(d):
        grouped = d.group_by("g", maintain_order=ordered).agg(pl.col("y").mean())
        return grouped.sort("g") if len(d) == 12 else grouped

    se = jack_se(means)(pl.DataFrame({"g": keys, "y": Y}))
    assert se["y"].to_list() == approx(BY_GROUP) and BY_GROUP[:2] == approx(
        [0.159279, 0.451183], 1e-5
    )
    assert keys.dtype == float or se["g"].to_list() == list(keys[:3])


def test_keys_are_no_components_and_counts_are_no_keys():
    def summary(d):
        return (
            d.group_by("g", maintain_order=True)
            .agg(pl.len(), pl.col("y").mean())
            .select("len", "g", "y")
        )

    result = jackknife(summary)(pl.DataFrame({"g": G, "y": Y}))
    assert result.se["y"].to_list() == approx(BY_GROUP) and result.se["g"].to_list() == [0, 1, 2]
    assert result.cov.shape == (6, 6) and result.replicates.shape == (12, 3, 3)
    assert list(result.to_frame().index[:2]) == ["0, len", "0, y"]
    assert result.map(lambda d: d["y"].sum()).se == approx(np.sqrt(result.cov[1::2, 1::2].sum()))


@pytest.mark.parametrize("frame", [pl.DataFrame, pa.table])
def test_columns_are_aligned_and_come_back(frame):
    def ends(x):
        columns = {"low": [x.min()], "high": [x.max()]}
        return frame(dict(reversed(columns.items())) if x[0] == 2 else columns)

    se = jack_se(ends)(X)
    assert type(se) is type(ends(X)) and np.ravel(se["high"]) == approx(jack_se(max)(X))
    assert average([ends(X), ends(X[1:])])["low"].to_numpy() == approx([1.5])


def test_other_keys_are_refused():
    with pytest.raises(ReplicateError, match="row 3 .*labels"):
        jack_se(lambda x: pl.DataFrame({"top": [str(x.max())], "mean": [x.mean()]}))(X)


def test_a_polars_series_comes_back():
    se = jack_se(lambda x: pl.Series("ends", [x.min(), x.max()]))(X)
    assert se.name == "ends" and se[1] == approx(jack_se(max)(X))


def test_pandas_keys_in_a_column_are_refused_once_they_move():
    def means(d):
        return d.groupby("g", sort=False, as_index=False).y.mean()

    d = pd.DataFrame({"g": G, "y": Y})
    with pytest.raises(ReplicateError, match=r"set_index\('g'\)"):
        jack_se(means)(d)
    assert jack_se(lambda d: means(d).set_index("g"))(d).y.tolist() == approx(BY_GROUP)
    assert jack_se(lambda d: d.groupby("g").y.mean().reset_index())(d).y.tolist() == approx(
        BY_GROUP
    )


def test_xarray_is_aligned_by_dimension_and_label():
    def table(g, y):
        levels = list(dict.fromkeys(g))
        cells = [[y[g == k].mean(), y[g == k].max()] for k in levels]
        array = xr.DataArray(cells, {"g": levels, "how": ["mean", "max"]}, name="y")
        return array.T if len(g) < 12 else array

    result = jackknife(table)(G, Y)
    assert result.se.sel(how="mean").values == approx(BY_GROUP) and result.se.name == "y"
    assert result.replicates.dims == ("unit", "g", "how") and "2, max" in repr(result)
    means = result.map(lambda array: array.sel(how="mean"))
    assert means.cov.sel(g=1, g_=1) == approx(BY_GROUP[1] ** 2)
    both = result.map(lambda array: xr.Dataset({"y": array, "top": array.max()}))
    assert both.se.y.equals(result.se) and both.replicates.top.dims == ("unit",)
    assert average(result.pseudo_values).values == approx(result.average.values)


def test_quantities_are_converted_and_come_back():
    lengths = [1 * u.km, 2000 * u.m, 3000 * u.m, 4000 * u.m]
    result = jackknife(lambda x: u.Quantity(x).mean())(lengths)
    assert result.se.to_value(u.km) == approx(0.645497) and result.cov.unit == u.km**2
    assert result.ci().low.unit == result.replicates.unit == u.km and "(km)" in repr(result)
    assert type(result.acceleration) is float
    assert from_replicates(result.replicates, 2500 * u.m).bias.to_value(u.m) == approx(0, abs=1e-9)
    mean, ratio = jack_se(lambda x: [x.mean(), x.mean() / (1 * u.m)])(X * u.km)
    assert mean.to_value(u.m) == approx(ratio.to_value(u.one)) == approx(1779.513)


@pytest.mark.parametrize("full, reduced", [(u.m, u.s), (u.m, 1), (1, u.m)])
def test_units_that_do_not_convert_are_refused(full, reduced):
    with pytest.raises(ReplicateError, match="is in m"):
        jack_se(lambda x: x.mean() * (full if len(x) == 4 else reduced))(X)


@pytest.mark.parametrize(
    "masked",
    [
        lambda values, mask: MaskedColumn(values, mask=mask, unit=u.m),
        lambda values, mask: Masked(values * u.m, mask=mask),
    ],
    ids=["column", "quantity"],
)
def test_a_masked_value_with_a_unit_is_missing(masked):
    with pytest.warns(JackknifeWarning, match="NaN"):
        se = jack_se(lambda x: masked([x.mean(), x.max()], [False, True]))(X)
    assert se.to_value(u.m) == approx([1.779513, np.nan], nan_ok=True)


def test_a_difference_of_magnitudes_has_no_zero_point():
    layout = layout_of({"band": 20 * u.ABmag, "size": 1 * u.m}).for_differences()
    built = layout.build(np.ones(2))
    assert (built["band"].unit, built["size"].unit) == (u.mag, u.m)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_column_of_ranks_is_no_key(frame):
    def ranked_means(x):
        means = x.mean(axis=0)
        return frame({"mean": means, "rank": means.argsort().argsort()})

    x = np.random.default_rng(0).normal(size=(30, 3))
    x -= x.mean(axis=0) - [0, 0.01, 5]
    expected = plain_se(plain_loop(ranked_means, x)).reshape(3, 2)
    assert expected[0, 1] > 0
    np.testing.assert_allclose(np.asarray(jackknife(ranked_means)(x).se), expected, atol=1e-12)


def test_the_error_of_a_magnitude_has_no_zero_point():
    result = jackknife(lambda x: np.mean(x) * u.ABmag)([1, 2, 4, 9])
    assert (result.estimate.unit, result.se.unit, result.bias.unit) == (u.ABmag, u.mag, u.mag)
    assert result.se.value == pytest.approx(1.779513)


def test_a_coordinate_that_is_no_index():
    rows = np.array([[1, 12], [2, -8], [3, 9], [2, -4.0]])
    data = xr.DataArray(rows, dims=("t", "s"), coords={"name": ("s", ["a", "b"])})
    wanted = rows.std(axis=0, ddof=1) / 2

    def in_order(a):
        return a.mean("t").sortby(a.mean("t"))

    def with_ranks(a):
        means = a.mean("t").drop_vars("name")
        return means.assign_coords(rank=("s", means.values.argsort()))

    with pytest.warns(JackknifeWarning, match="swap_dims"):
        jack_se(in_order)(data)
    assert jack_se(lambda a: in_order(a).swap_dims(s="name"))(data).values == approx(wanted)
    assert jack_se(with_ranks)(data).values == approx(wanted)
    unnamed = jack_se(lambda a: in_order(a).drop_vars("name"))(data)
    assert unnamed.values == approx(plain_se(plain_loop(lambda a: np.sort(a.mean(0)), rows)))


def test_a_percentage_is_no_proportion_for_the_logit():
    shares = np.array([0.2, 0.9, 0.5, 1.6, 0.4, 1.3])
    result = jackknife(np.mean)(shares * u.percent)
    with pytest.raises(ValueError, match="pure numbers"):
        result.ci(transform="logit")
    ends = result.map(lambda value: value.to("")).ci(transform="logit")
    assert list(map(float, ends)) == approx(jackknife(np.mean)(shares / 100).ci(transform="logit"))


def test_a_percentage_beside_a_series():
    frame = pd.DataFrame({"a": [1.0, 2, 4, 9], "b": [3.0, 1, 2, 2]})
    means, share = jackknife(lambda d: d.mean())(frame), jackknife(np.mean)(10 * X * u.percent)
    for other in share, 25 * u.percent:
        wanted = combine(lambda a, b=other: a + b, *([means, share] if other is share else [means]))
        assert np.asarray((means + other).replicates) == approx(np.asarray(wanted.replicates))


def test_the_estimate_is_matched_with_the_columns_of_polars_replicates():
    replicates = pl.DataFrame({"a": [1.0, 2, 3], "b": [11.0, 12, 13]})
    assert from_replicates(replicates, pd.Series({"b": 12.0, "a": 2.0})).bias == approx([0, 0])
