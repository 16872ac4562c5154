"""Statistics as people write them: whatever is traced agrees with the loop, and most are."""

import corpus
import corpus_by_field
import numpy as np
import pytest
from support import assert_same_replicates, plain_loop

from jackfn import TraceError, jackknife

# An optimiser turns the last digit of the means into its own tolerance.
SHARES = {"exponential_fit": 1e-4}


@pytest.mark.parametrize("cases, least", [(corpus.CORPUS, 89), (corpus_by_field.CORPUS, 46)])
@pytest.mark.filterwarnings("ignore:'C' was deprecated")  # by scikit-learn 1.10
def test_the_corpus(cases, least):
    traced = 0
    for f, make in cases:
        data = make(60, np.random.default_rng(0))
        try:
            found = jackknife(f, engine="trace")(*data)._numbers.table
        except TraceError:
            continue
        except Warning as warning:  # which must be the loop's too
            with pytest.raises(type(warning), match="error is zero"):
                jackknife(f, engine="loop")(*data)
            continue
        assert_same_replicates(found, plain_loop(f, *data), SHARES.get(f.__name__, 1e-7))
        traced += 1
    assert traced >= least
