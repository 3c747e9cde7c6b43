"""Tables by year and age."""

import numpy as np
import pytest

from lifecycle_jax.study import StudyError
from lifecycle_jax.tables import Source, read_grid

LONG = "year,age,people\n2020,20,10\n2020,21,11\n2020,22,12\n2025,20,20\n2025,21,21\n2025,22,22\n"


def read(folder, text, column=None, since=0, year=None, **options):
    (folder / "t.csv").write_text(text, "utf-8")
    source, keys = Source(file="t.csv", **options), {"since": since, "year": year}
    return read_grid(source, column, range(20, 23), folder=folder, warn=pytest.fail, **keys)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (LONG, {"column": "people"}),
        (LONG.replace("year", "t"), {"column": "people", "year": "t"}),
        ("Projection\n\n" + LONG.replace(",", ";").replace("year", "Jahr"), {"column": "people"}),
        ("Year,Age,n\n2025,22,22\n,21,21\n,20,20\n2020,20,10\n,21,11\n,22,12\n", {"column": "n"}),
        (
            "sex,TIME_PERIOD,age,n\nM,2020,20,1\n"
            + "".join(f"T,{row}\n" for row in LONG.split()[1:]),
            {"column": "n", "where": {"sex": "T"}},
        ),
        ("age,2020,2025\n20,10,20\n21,11,21\n22+,12,22\n", {}),
        ("Made in 2024\nage,2020-2025,2025-2030\n20,10,20\n21,11,21\n22,12,22\n", {}),
        ("Year,20,21,22\n2020,10,11,12\n2025,20,21,22\n", {}),
        (
            ",Men,,All,\nage,2020,2025,2020,2025\n20,1,1,10,20\n21,1,1,11,21\n22,1,1,12,22\n",
            {"column": "All"},
        ),
        (
            ",2020,2020,2025,2025\nage,Men,All,Men,All\n20,1,10,1,20\n21,1,11,1,21\n22,1,12,1,22\n",
            {"column": "2020 / All"},  # as the message for no `column` offers it
        ),
        ("age,2020,2025\n,Persons,\n20,10,20\n21,11,21\n22,12,22\n", {"column": "Persons"}),
    ],
)
def test_every_layout_gives_the_same_numbers(tmp_path, text, options):
    years, values = read(tmp_path, text, **options)
    assert years == [2020, 2025]
    np.testing.assert_array_equal(values, [[10, 11, 12], [20, 21, 22]])


def test_counts_that_look_like_years_are_not_taken_for_them(tmp_path):
    _, values = read(tmp_path, "age,2020,2025\n20,2030,2035\n21,2031,2036\n22,2032,2037\n")
    assert values[:, 0].tolist() == [2030, 2035]


def test_bands_are_shared_out_and_earlier_years_are_not_read(tmp_path):
    text = "age,2015,2020,2025\n20-21,..,10,20\n22-26,..,50,100\n"
    years, values = read(tmp_path, text, since=2022, per="total")
    assert (years, values.tolist()) == ([2020, 2025], [[5, 5, 10], [10, 10, 20]])


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (LONG, None, "`column` is needed. Choose from: 'people'."),
        (LONG.replace("2025,21,21\n", ""), "people", r"21.*in the year 2025"),
        (LONG + "2025,22,23\n", "people", r"22.*in the year 2025"),
        (LONG.replace("2025,21", "soon,21"), "people", "row 6.*'soon' is not a year"),
        ("age,people\n20,1\n21,2\n22,3\n", "people", "no table by year and age"),
    ],
)
def test_mistakes_are_named(tmp_path, text, column, message):
    with pytest.raises(StudyError, match=message):
        read(tmp_path, text, column)
