"""A column that names a frame's rows is never taken for values in silence."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pytest import approx
from support import plain_loop, plain_se

from jackfn import JackknifeWarning, ReplicateError, jack_se, jackknife

G, Y = np.array([1, 2, 1, 2, 1, 2]), np.array([1.0, 10, 2, 11, 3, 12])
Z = np.array([4.0, 1, 0, 3, 9, 2])


def errors(values):
    """The standard errors of the means of groups 1 and 2."""
    return plain_se(plain_loop(lambda g, y: [y[g == k].mean() for k in (1, 2)], G, values))


def means(d):
    return d.group_by("g", maintain_order=True).agg(pl.col("y").mean())


def result(values, keys=G, descending=False, then=lambda frame: frame):
    data = pl.DataFrame({"g": keys, "y": values})
    return jackknife(lambda d: then(means(d).sort("g", descending=descending)))(data)


@pytest.mark.parametrize("keys", [G, G / 2], ids=["whole", "float"])
def test_a_later_key_that_moves_is_refused(keys):
    data = pl.DataFrame({"g": keys, "y": Y})
    with pytest.raises(ReplicateError, match=r"column 'g'.*cast it to text, or put it first"):
        jack_se(lambda d: means(d).select("y", "g"))(data)
    for remedy in (["g", "y"], ["y", pl.col("g").cast(pl.String)]):
        se = jack_se(lambda d, remedy=remedy: means(d).select(remedy))(data)
        assert se["y"].to_list() == approx([0.645497] * 2, 1e-6)


def test_a_later_key_that_moves_is_refused_in_pandas():
    def means(d):
        return d.groupby("g", sort=False, as_index=False).y.mean()[["y", "g"]]

    data = pd.DataFrame({"g": G, "y": Y})
    with pytest.raises(ReplicateError, match=r"set_index\('g'\)"):
        jack_se(means)(data)
    assert jack_se(lambda d: means(d).set_index("g"))(data).y.tolist() == approx(errors(Y))


@pytest.mark.parametrize(
    "frame, remedy",
    [(pl.DataFrame, pl.DataFrame.with_row_index), (pd.DataFrame, lambda d: d.rename_axis("row"))],
)
def test_ranks_count_as_values_with_or_without_names_for_the_rows(frame, remedy):
    def ranked(g, z):
        centres = np.array([z[g == k].mean() for k in (1, 2)]) - [0, 0.5]
        return {"mean": centres, "rank": centres.argsort()}

    z = np.array([4.0, 3, 0, 4, 9, 5])
    expected = plain_se(plain_loop(lambda g, z: ranked(g, z)["rank"], G, z))
    for then in remedy, lambda table: table:
        se = jack_se(lambda g, z, then=then: then(frame(ranked(g, z))))(G, z)
        assert list(se["rank"]) == approx(expected)


@pytest.mark.parametrize("keys", [G, G.astype(str)], ids=["whole", "text"])
@pytest.mark.parametrize("convert", [pl.DataFrame, lambda d: pa.table(d.to_dict(as_series=False))])
def test_arithmetic_matches_rows_by_key_and_keeps_the_keys(keys, convert):
    a, b = result(Y, keys, then=convert), result(Z, keys, descending=True, then=convert)
    for found, expected in [
        (a - b, errors(Y - Z)),
        (np.add(a, b), errors(Y + Z)),
        (a * 2, 2 * errors(Y)),
        (1 - a, errors(Y)),
        (-a, errors(Y)),
        (a * pl.Series([1, 3]), errors(Y) * [1, 3]),
        (a * pl.DataFrame({"y": [3, 1], "g": keys[1::-1]}), errors(Y) * [1, 3]),
    ]:
        assert np.asarray(found.se["y"]) == approx(expected)
        assert list(np.asarray(found.estimate["g"])) == list(keys[:2])


def test_columns_are_matched_by_name_or_else_by_position():
    a = jackknife(lambda x: pl.DataFrame({"low": [x.min()], "high": [x.max()]}))(Y)
    assert (a + a.map(lambda d: d.select("high", "low"))).estimate.row(0) == (2, 24)
    renamed = result(Z, then=lambda d: d.rename({"y": "z"}))
    assert (result(Y) - renamed).se["y"].to_list() == approx(errors(Y - Z))


def test_arithmetic_on_other_keys_is_refused():
    with pytest.raises(ValueError, match=r"rows \(1,\), \(2,\) and another \(2,\), \(3,\)"):
        result(Y) - result(Z, G + 1)
    with pytest.raises(ValueError, match="keys 'g' and another 'h'"):
        result(Y) - result(Z, then=lambda d: d.rename({"g": "h"}))


def test_arithmetic_on_a_column_that_may_be_a_key():
    def swapped(frame):
        return frame.select("y", "g")

    a = result(Y, then=swapped)
    with pytest.warns(JackknifeWarning, match="'g', so it may name the rows"):
        assert (a * 2).se["y"].to_list() == approx(2 * errors(Y))
    with pytest.raises(ValueError, match="'g' in different orders"):
        a - result(Z, descending=True, then=swapped)


def test_arithmetic_on_pandas_keys_in_different_orders_is_refused():
    def in_pandas(frame):
        return pd.DataFrame(frame.to_dict(as_series=False))

    with pytest.raises(ValueError, match=r"different orders.*set_index\('g'\)"):
        result(Y, then=in_pandas) - result(Z, descending=True, then=in_pandas)


@pytest.mark.parametrize("then", [lambda m: m.sort_values("g"), lambda m: m.set_axis([0, 2, 5])])
def test_old_row_numbers_are_not_taken_for_labels(then):
    def by_appearance(d):
        return then(d.groupby("g", sort=False, as_index=False).y.mean())

    data = pd.DataFrame({"g": [3, 1, 2] * 3, "y": [30, 10, 20, 31, 11, 21, 32, 12, 22.0]})
    with pytest.warns(JackknifeWarning, match=r"set_index\('g'\)"):
        jack_se(by_appearance)(data)
    se = jack_se(lambda d: by_appearance(d).set_index("g"))(data)
    assert se.y.to_numpy() == approx(2 / 3)


def test_ranks_under_whole_numbers_that_are_labels():
    def ranked(d):
        return pd.DataFrame({"rank": d.mean().rank(), "mean": d.mean()})

    data = pd.DataFrame({10: [1, 2, 3, 2], 40: [12, -8, 9, -4], 20: [9, 9, 8, 9]})
    assert jack_se(ranked)(data)["mean"].to_numpy() == approx(data.sem().to_numpy())
    ranks = jack_se(lambda d: ranked(d)[["rank"]])(data)
    assert ranks["rank"].to_numpy() == approx(jack_se(lambda d: ranked(d)["rank"])(data).to_numpy())


def two_levels(d):
    return d.groupby("g", sort=False).agg({"y": ["mean"]}).reset_index()


def from_tuples(d):
    return pd.DataFrame([(g, own.y.mean()) for g, own in d.groupby("g", sort=False)])


def under_one_region(d):
    return d.groupby("g", sort=False, as_index=False).y.mean().set_axis(["north", "north"])


@pytest.mark.parametrize(
    "summary, remedy",
    [
        (two_levels, "set_index(('g', ''))"),
        (from_tuples, "set_index(0)"),
        (under_one_region, "set_index('g', append=True)"),
    ],
)
def test_keys_under_other_names_and_beside_a_repeated_index(summary, remedy):
    data = pd.DataFrame({"g": G, "y": Y})
    objects = pytest.raises if summary is two_levels else pytest.warns
    with objects(
        ReplicateError if summary is two_levels else JackknifeWarning, match=re.escape(remedy)
    ):
        jack_se(summary)(data)
    se = jack_se(lambda d: eval(f"frame.{remedy}", {"frame": summary(d)}))(data)
    assert se.to_numpy().ravel() == approx(errors(Y))
