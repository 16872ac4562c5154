"""Random expressions on awkward data, with the spot checks off: the rules alone must match the loop."""

import warnings

import numpy as np
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st
from support import plain_loop, traced

from jackfn import ReplicateError, TraceError, by_group

N = 48


@np.errstate(all="ignore")
def awkward(kind, rng):
    x = rng.normal(size=N)
    spoil = rng.choice(N, rng.integers(1, 3), replace=False)
    if kind in ("outlier", "nan", "inf", "leverage"):
        x[spoil] = {"outlier": 1e12, "nan": np.nan, "inf": np.inf, "leverage": 1e4}[
            kind
        ] * rng.choice([-1, 1], len(spoil))
    return {
        "ties": x.round(),
        "offset": x + 1e6,
        "int8": np.nan_to_num(x * 50).clip(-128, 127).astype(np.int8),
        "uint8": rng.integers(256, size=N).astype(np.uint8),
        "bool": x > 0,
        "dummy": 1.0 * (np.arange(N) == spoil[0]),
    }.get(kind, x)


KINDS = ("plain plain plain ties outlier offset nan inf int8 uint8 bool dummy leverage").split()


def fill(templates, *parts):
    return st.builds(str.format, st.sampled_from(templates), *parts)


plain_rows = st.recursive(
    st.sampled_from(["x", "y", "w"]),
    lambda rows: fill(
        [
            "({} + {})",
            "({} * {})",
            "abs({})",
            "({} > {})",
            "np.where(w > 1, {}, {})",
            "np.clip({}, 0, 2)",
            "({} / w)",
            "({} ** 2)",
        ],
        rows,
        rows,
    ),
    max_leaves=3,
)
REDUCTIONS = [
    *[
        f"np.{name}({{0}})"
        for name in (
            "sum mean var min max ptp median nanmean nansum nanstd nanmax count_nonzero"
        ).split()
    ],
    "{0}[w > 1].mean()",
    "{0}[y > 1].sum()",
    "{0}.std(ddof=1)",
    "np.average({0}, weights=w)",
    "np.quantile({0}, 0.3)",
    "np.nanpercentile({0}, 90)",
    "np.sort({0})[5:-5].mean()",
    "(np.sort({0}) * np.arange(len(x))).sum()",
    "({0} @ {1})",
    "np.cov({0}, {1})[0, 1]",
    "np.corrcoef({0}, {1})[0, 1]",
    "np.linalg.norm({0})",
    "np.polyfit({0}, {1}, 1)[0]",
    "np.linalg.lstsq(np.column_stack([np.ones(len(x)), w, {0}]), {1})[0][2]",
    "np.linalg.svd(np.column_stack([{0}, {1}, w]), compute_uv=False)[1]",
    "np.linalg.solve(np.cov({0}, {1}), [1, 2])[0]",
    "np.histogram({0}, [-1, 0, 1, 9])[0][1]",
]
simple = fill(REDUCTIONS, plain_rows, plain_rows)
mixed_rows = fill(
    [
        "({0} - {1})",
        "({0} * {1})",
        "(({0} - {1}) ** 2)",
        "(({0} - {1}) * w)",
        "({0} / {1})",
        "abs({0} - {1})",
        "({0} > {1})",
    ],
    plain_rows,
    simple,
)
reductions = simple | fill(REDUCTIONS, mixed_rows, plain_rows)
expressions = fill(
    ["{0}", "{0}", "{0} + {1}", "{0} * {1}", "float({0})", "{0} if len(x) > 9 else {1}"],
    reductions,
    reductions,
)


def check(source, kinds, seed, grouped):
    rng = np.random.default_rng(seed)
    x = awkward(kinds[0], rng)
    y = 2.0 * x + 1 if kinds[1] == "collinear" else awkward(kinds[1], rng)
    data, f = (x, y, rng.uniform(0.5, 2, N)), eval(f"lambda x, y, w: {source}")
    groups = rng.permutation(np.arange(N) % 24) if grouped else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            f(*data)
    except Exception:
        return "no estimate"
    try:
        found = traced(f, *data, delete=by_group(groups) if grouped else None)
    except TraceError:
        return "loop"
    except ReplicateError:
        with pytest.raises(Exception):  # noqa: B017
            plain_loop(f, *data, groups=groups)
        return "fails"
    expected = plain_loop(f, *data, groups=groups)
    with warnings.catch_warnings(action="ignore"):
        # The loop's own rounding, seen by disturbing the last digits of the data, sets the tolerance.
        noise = np.zeros(expected.shape)
        for _ in range(3 * (not np.allclose(found, expected, 1e-12, 0, equal_nan=True))):
            turn = rng.uniform(1e3, 1e4)  # equal values stay equal, so ties cannot hide a fault
            shaken = [
                v * (1 + 4e-16 * np.nan_to_num(np.sin(turn * v)))
                for v in (1.0 * x, 1.0 * y, data[2])
            ]
            shaken = [new if old.dtype == float else old for new, old in zip(shaken, data)]
            try:
                change = np.abs(plain_loop(f, *shaken, groups=groups) - expected)
            except np.linalg.LinAlgError:
                return "rounding decides"
            if (
                np.nanmedian(change) > 1e-3 * np.nanmedian(np.abs(expected))
                or (np.isnan(change) & np.isfinite(expected)).any()
            ):
                return "rounding decides"
            noise = np.maximum(
                noise, np.where(np.isfinite(expected), np.nan_to_num(change, nan=np.inf), 0)
            )
        # NumPy's lstsq rounds by the size of its largest column, not by that of each value.
        amplified = 1e5 if "lstsq" in source else 100
        finite = np.isfinite(expected)
        spread = (
            np.median(np.abs(expected - np.median(expected[finite]))[finite]) if finite.any() else 0
        )
        allowed = (
            1e-7 * spread
            + 1e-11 * np.abs(expected)
            + 1e-13
            + amplified * (noise + np.median(noise))
        )
        same = (found == expected) | (np.isnan(found) & np.isnan(expected))
        assert (same | (np.abs(found - expected) <= allowed)).all()
    return "traced"


@settings(max_examples=700)
@given(
    expressions,
    st.tuples(st.sampled_from(KINDS), st.sampled_from([*KINDS, "collinear"])),
    st.integers(0, 999),
    st.booleans(),
)
def test_random_expressions(real_calls, source, kinds, seed, grouped):
    event(check(source, kinds, seed, grouped))


@pytest.mark.parametrize("kind", sorted(set(KINDS)))
def test_most_reductions_trace_on_each_kind_of_data(kind, real_calls):
    outcomes = [check(source.format("x", "y"), (kind, "plain"), 0, False) for source in REDUCTIONS]
    assert outcomes.count("traced") >= 0.8 * len(outcomes)
