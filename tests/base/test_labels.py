"""Labels are read, and data without them goes by position."""

import numpy as np
import pandas as pd
import pytest

from lifecycle_jax import ParameterError
from lifecycle_jax.base import labels
from lifecycle_jax.base.checks import FINITE, as_floats, require

AGES = pd.Index(np.random.default_rng(0).permutation(np.arange(18, 30)), name="Age")
PATH = pd.Series(AGES * 10.0, AGES, name="wage")
WANTED = [210, 220, 230]
TWO = pd.DataFrame({2031: PATH, 2030: -PATH}).rename_axis(columns="year")


def read(value, **options):
    return np.asarray(labels.by_age("wage", value, 21, 3, **options))


@pytest.mark.parametrize(
    "value",
    [
        PATH,
        PATH.to_frame(),
        PATH.reset_index(),
        PATH.astype("Int64"),
        pd.concat([PATH.rename(str), pd.Series({"110+": 1.0})]).rename_axis("AGE"),
    ],
)
def test_a_path_is_read_by_age(value):
    assert read(value).tolist() == WANTED


@pytest.mark.parametrize("value", [TWO, TWO.T, TWO.stack(), TWO.T.stack().to_frame()])
def test_ages_may_be_rows_columns_or_a_level(value):
    assert read(value).tolist() == [WANTED, [-x for x in WANTED]]
    assert read(labels.by_year("wage", value)).tolist() == [[-x for x in WANTED], WANTED]


def test_a_list_of_columns_is_read_by_age():
    assert read([PATH, PATH.sort_index()]).tolist() == [WANTED, WANTED]


def test_xarray_is_read_by_age():
    xarray = pytest.importorskip("xarray")
    assert read(xarray.DataArray(TWO))[0].tolist() == WANTED


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (PATH.drop([22, 23]), "wage lacks ages 22 to 23: it has ages 18 to 21, 24 to 29"),
        (pd.concat([PATH, PATH[[22]]]), "age 22 more than once"),
        (PATH.rename({25: 25.5}), "25.5, which is not a whole number"),
        (PATH.rename(lambda age: f"{age}-{age + 4}"), "lacks ages 21 to 23: it has labels such"),
    ],
)
def test_bad_ages_are_named(value, message):
    with pytest.raises(ParameterError, match=message):
        read(value)


def test_an_age_that_is_not_needed_may_be_missing():
    found = read(PATH.drop(23), needed=np.array([True, True, False]))
    np.testing.assert_array_equal(found, [210, 220, np.nan])


def test_a_gap_in_the_years_is_an_error():
    with pytest.raises(ParameterError, match="years 2030, 2035, but needs every year"):
        labels.by_year("tfp", TWO.rename(columns={2031: 2035}))


def test_without_a_first_age_a_path_of_the_right_length_supplies_it():
    paths = labels.paths_by_age({"A": PATH, "B": PATH[[23, 21, 22]], "E": 1}, None, 3)
    assert paths["A"].tolist() == paths["B"].tolist() == WANTED
    with pytest.raises(ParameterError, match="Pass first_age"):
        labels.paths_by_age({"A": PATH}, None, 3)


def test_other_labels_are_read_by_position():
    assert read(pd.Series([3, 1, 2], [23, 21, 22])).tolist() == [3, 1, 2]
    with pytest.warns(UserWarning, match="name its index 'age'") as caught:
        assert read(pd.DataFrame({"wage": [3, 1, 2]})).shape == (3, 1)
    assert caught[0].filename == __file__


def test_a_vector_with_two_readings_warns():
    with pytest.warns(UserWarning, match="interest is read as one path"):
        labels.warn_read_as_path("interest", [1, 2, 3], (3,), 3)


def test_vectors_and_matrices_are_matched_by_label():
    matrix = pd.DataFrame([[1, 2], [3, 4]], ["low", "high"], ["low", "high"])
    shuffled = matrix[["high", "low"]]
    assert np.asarray(labels.square_by_label("cov", shuffled)).tolist() == [[1, 2], [3, 4]]
    for given in (shuffled, matrix.reset_index(drop=True)):
        found = labels.square_by_label("cov", given, ["high", "low"])
        assert np.asarray(found).tolist() == [[4, 3], [2, 1]]
    assert np.asarray(labels.by_label("se", matrix["low"], ["high", "low"])).tolist() == [3, 1]
    assert np.asarray(labels.by_label("se", pd.Series([5, 6]), [1, 2])).tolist() == [5, 6]
    with pytest.raises(ParameterError, match=r"lacks \['middle'\]"):
        labels.by_label("se", matrix["low"], ["low", "middle"])


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal([1, 999, 3], 999)
    for value in (masked, [masked, masked], list(masked)):
        with pytest.raises(ParameterError, match="wage is nan"):
            require("wage", value, FINITE)
    assert as_floats("wage", masked.astype("f4")).dtype == "f4"
