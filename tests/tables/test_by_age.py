"""Paths and targets, from files as people save them."""

import csv
import datetime
from pathlib import Path

import pandas as pd
import pytest

from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import Source, read_bands, read_column

DATA = Path(__file__).parents[2] / "calibration"
CLEAN = "age,wage\n21,0.5\n22,1234.5\n23,3\n"
WAGES = [0.5, 1234.5, 3]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.replace("\n", "\r"),
        "Löhne, in €\nAlter;Wage\n21;0,5 €\n22;1.234,5 €\n23;3 €\n".encode("cp1252"),
        "工资表\n年龄,wage\n21岁,0.5\n22岁,1234.5\n23岁,3\n".encode("gbk"),
        'sep=,\n"AGE ", " Wage"\n23.0, 300%\n\n,\n21.0, 50%\n22.0, "$1,234.50"\n',
        "Wages; by age\nAge,21-23\n\nage,wage\n(years),($)\n21,.5\n22,1234.5\n23,3\nTotal,1238\n",
        CLEAN + "Source: Census, 2017\n1/ Preliminary\nFigures from the survey, 2019\n",
        "age,wage,remark\n20,n/a,young\n21,0.5\n22,1234.5,peak\n23+,3\n",
        "A title\n  Age    wage\n   21     0.5\n   22  1234.5\n   23+      3\n",
        "Wages, 2017\nBy age, in full\nage;wage\n21;0,5\n22;1234,5\n23;3,0\n",
        "age,pension\n21,7\n\n" + CLEAN,
        "item,21,22,23\nhours,1,2,3\nwage,0.5,1234.5,3\n",
        {"notes": [["Read me"]], "data": [[], [None, "Age", "Wage"], [None, 21, 0.5],
                                          [None, 22.0, "1,234.5"], [None, "23", 3]]},
    ],
)  # fmt: skip
def test_same_as_a_clean_file(path, content):
    assert path(content) == WAGES


@pytest.mark.parametrize(
    ("content", "row", "column", "words"),
    [
        (CLEAN + "\n22,7\n", 6, "age", "also in row 3"),
        ("age,sex,wage\n21,m,1\n21,f,2\n", 3, "age", '"sex" = "m"'),
        ("age,wage\n21,1\n23,3\n", 2, "age", "age 22 is missing"),
        ("age,wage\n21,1\n22+,2\n22-23,3\n22,1\n23,1\n23,1\n", 7, "age", "also in row 6"),
        ("age,wage\n21,1\n22,\n23,3\n", 3, "wage", "blank"),
        ("age,wage\n21,1\n22,inf\n23,3\n", 3, "wage", "needs a number"),
        ('"Two\nlines"\nage,wage\n21,1\n22,2 or so\n23,3\n', 5, "wage", "not a number"),
        ('age,wage\n21,"1,234"\n22,950\n23,900\n', 2, "wage", "two ways"),
        ('age,wage\n21,1.1\n22,"1,234"\n23,1.3\n', 3, "wage", "two ways"),
        ('age,wage\n21,1.100\n22,"1,234"\n23,1.300\n', 3, "wage", "two ways"),
        ("age;wage\n21;1.234\n22;1.300\n23;1.400\n", 2, "wage", "two ways"),
        ("age\twage\n21\t987\n22\t1.012\n23\t1.100\n", 3, "wage", "two ways"),
        ("age;wage\n21;0,5\n22;0.6\n23;0,7\n", 3, "wage", "decimal point"),
        ("age,wage\n21,1\n22,1,234\n23,3\n", 3, None, "3 cells"),
        ("age,wage,n\n21,1.25,9\n22,2.25,9\n23,3.", 4, "n", "cut short"),
        ('age,wage\n21,1\n22,"2\n23,3\n', 3, None, "never closes"),
        ("age,wage\n21,1\n22.5,2\n23,3\n", 3, "age", "whole number"),
        ("age,wage\n21,1\n,2\n23,3\n", 3, "age", "no age"),
        ("age,wage\n4-Jan,2\n23,1\n", 2, "age", "date"),
        ("age,wage\n21-23,1\n", 2, "age", "repeat_bands"),
        ("age,wgae\n21,1\n", 1, None, "Did you mean 'wgae'"),
        ("age,wage,wage\n21,1,2\n", 1, "wage", "columns 2 and 3"),
        ("t,wage\n21,1\n", 1, None, "Set `age`"),
        ("age,wage\n", 1, None, "no rows"),
        ("age,wage\n21,1\nage,pension\n22,2\n23,3\n", 2, "age", "22-23 is missing"),
        ({"s": [["age", "wage"], [datetime.date(2024, 1, 4), 1]]}, 2, "age", "date"),
        ({"s": [["age", "wage"], [21, 1], [22, "=B2*2"], [23, 1]]}, 3, "wage", "formula"),
        ({"s": [["age", "wage"], [21, True], [22, 1], [23, 1]]}, 2, "wage", "not a number"),
    ],
)
def test_mistakes_are_named_and_placed(path, content, row, column, words):
    with pytest.raises(StudyError, match=words) as caught:
        path(content)
    assert (caught.value.row, caught.value.column) == (row, column)
    assert str(caught.value).startswith(f"{caught.value.file}, row {row}")


def test_options_and_other_cells_settle_ambiguity(path):
    text = 'age,wage\n21,"1,234"\n22,950\n23,900\n'
    assert path(text, decimal=".")[0] == 1234
    assert path(text, decimal=",")[0] == 1.234
    assert path("age;wage;p\n21;1.234;0,5\n", ages=[21]) == [1234]
    assert path("age\twage\n21\t1.234\n", ages=[21]) == [1.234]
    assert path("age,wage\n20-22,1\n23+,2\n", repeat_bands=True) == [1, 1, 2]
    assert path("age,płaca\n21,1\n", "płaca", [21], saved_as="cp1250", encoding="cp1250") == [1]
    assert path("age,北京\n21,1\n", "北京", [21], saved_as="gbk") == [1]
    assert path("age,임금\n21,1\n", "임금", [21], saved_as="cp949") == [1]


def test_an_agency_life_table(path):
    text = "Life functions at 2.3 percent\nMales\n,,,o,..\nYear,x,q(x),l(x),L(x)\n" + "".join(
        f"{year},{age},0.{year}{age},{9 - age},{8 - age}\n"
        for year in (2016, 2017)
        for age in (0, 1)
    )
    options = {"ages": [1, 0, 1], "age": "x", "where": {"year": 2017}}
    assert path(text, "Q (x)", **options) == [0.20171, 0.2017, 0.20171]
    assert path(text, "l(x)", **options) == [8, 9, 8]
    assert path(text, "L(x)", **options) == [7, 8, 7]
    with pytest.raises(StudyError, match="It has '2016', '2017'"):
        path(text, "q(x)", where={"Year": 2018})


def test_where_matches_words_loosely_and_notices_merged_cells(path):
    text = "sex,age,wage\nMale,21,1\nFemale,21,2\n"
    assert path(text, ages=[21], where={"Sex": " female."}) == [2]
    with pytest.raises(StudyError, match="Did you mean 'Female'"):
        path(text, where={"sex": "femal"})
    with pytest.raises(StudyError, match=r"row 3.*merged"):
        path("sex,age,wage\nMale,21,1\n,22,2\n", where={"sex": "Male"})


def test_paths_by_year(path):
    text = "Year,wage\n2030,1\n2032+,2\n"
    assert path(text, ages=[2030, 2050], age="year") == [1, 2]
    with pytest.raises(StudyError, match="Year 2031 is missing"):
        path(text, ages=[2030, 2031], age="year")


def test_sheets(path):
    book = {"men": [["age", "wage"], [21, 1]], "women": [["age", "wage"], [21, 2]]}
    assert path(book, ages=[21], sheet="Women") == path(book, ages=[21], sheet=2) == [2]
    with pytest.raises(StudyError, match="Set `sheet` to one of 'men', 'women'"):
        path(book)
    with pytest.raises(StudyError, match="Did you mean 'women'"):
        path(book, sheet="womn")


@pytest.mark.parametrize("ages", [pd.RangeIndex(21, 24), pd.Index(["21", "22", "23+"])])
def test_parquet_with_ages_as_its_index(tmp_path, ages):
    pd.DataFrame({"wage": WAGES}, index=ages.rename("Age")).to_parquet(tmp_path / "t.parquet")
    assert read_column(tmp_path / "t.parquet", "wage", range(21, 24)).tolist() == WAGES


def test_read_column_suggests_an_option():
    with pytest.raises(StudyError, match="Did you mean 'decimal'"):
        read_column("t.csv", "wage", [21], decimals=",")
    with pytest.raises(StudyError, match="not an encoding"):
        read_column("t.csv", "wage", [21], encoding="zip")


def test_the_shipped_tables_read_as_the_csv_module_reads_them():
    def column(file, name):
        with (DATA / file).open() as text:
            return [float(row[name]) for row in csv.DictReader(text) if row[name]]

    file, name = "us_hours_wages_by_age.csv", "hourly_wage_2004"
    assert read_column(DATA / file, name, range(21, 65)).tolist() == column(file, name)
    file, name = "us_wealth_by_age.csv", "median_wealth_to_income"
    wealth = read_bands(Source(file=file), [name], folder=DATA, ages=(21, 99))
    assert wealth.values[name].tolist() == column(file, name)[1:]
    assert (wealth.first[0], wealth.last[-1], wealth.left_out) == (25, 99, ("20-24",))


def test_bands_are_sorted_cut_and_left_out(bands):
    text = "age,v\n65+,4\n25-34,2\nUnder 25,1\n35-44,\n45,3\nAll ages,9\n"
    assert bands(text) == [(21, 24, 1), (25, 34, 2), (45, 45, 3), (65, 99, 4)]
    assert bands(text, ages=(30, 64)) == [(45, 45, 3)]
    assert bands("age,v\n30,2\n25-29,1\n", ages=None) == [(25, 29, 1), (30, 30, 2)]
    summed = "label,age_min,age_max,v\na,21,24,1\nb,25,,2\nTotal,46,24,3\n"
    assert bands(summed) == [(21, 24, 1), (25, 99, 2)]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("age,v\n20-24,1\n25+,2\n", {"complete": True}, "row 2.*only partly inside"),
        ("age,v\n21-24,1\n30+,2\n", {"complete": True}, "25-29 is missing"),
        ("age,v\n21-24,\n25+,2\n", {"complete": True}, "row 2.*blank"),
        ("age,v\n25-35,1\n35-45,2\n", {}, "row 3.*overlaps 25-35 in row 2"),
        ("age,v,se\n25,1,\n", {"columns": ["v", "se"]}, "column 'se'.*blank"),
        ("age,v\n25,1\n26", {}, "row 3.*cut short"),
        ("age,v\n25,1\nthirty,2\n", {}, "row 3.*'thirty'"),
        ("age,v\n25+,1\n", {"ages": None}, "open end"),
        ("age,v\n5,1\n", {}, "no row wholly inside"),
        ({"s": [["age", "v"], [25, 1], [26, "=B2"]]}, {}, "row 3.*formula"),
    ],
)
def test_mistakes_in_bands(bands, text, options, words):
    with pytest.raises(StudyError, match=words):
        bands(text, **options)


PRINTED = [
    ["Table 9. Spending by age, 2024"],
    [],
    ["Item", "All\nhomes", "Under\n25\nyears", "25-64\nyears", "65 years\nand older",
     "65-74\nyears", "75 years\nand older"],
    ["Homes (thousands) a/", 60, 10, 30, 20, 12, 8],
    ["Children", 1, 0.3, 1.4, 0.1, 0.1, "b/"],
    ["Spending:"],
    ["Food"],
    ["Mean", 5, 1, 2, 3.5, 3, 4],
    ["SE", 0.5, 0.1, 0.2, 0.3, 0.3, 0.4],
    ["Gifts:"],
    ["Food"],
    ["Mean", 9, 5, 6, 7.5, 7, 8],
    ["Toys"],
    ["Mean", 9, 2, 4, 7, 6, 8],
    ["b Too small to show."],
]  # fmt: skip


def test_ages_across(bands):
    found = bands({"s": PRINTED}, ["Spending / Food", "food / se", "Toys", "Homes (thousands)"])
    assert found == [
        (21, 24, 1, 0.1, 2, 10),
        (25, 64, 2, 0.2, 4, 30),
        (65, 74, 3, 0.3, 6, 12),
        (75, 99, 4, 0.4, 8, 8),
    ]
    remarked = [[*row, "checked"] if len(row) > 1 else row for row in PRINTED]
    assert bands({"s": remarked}, ["Children"], ages=(25, 74)) == [(25, 64, 1.4), (65, 74, 0.1)]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("Food", "rows 8 and 12.*'Spending / Food / Mean', 'Gifts / Food / Mean'"),
        ("Chidlren", "Did you mean 'Children'"),
        ("Children", "row 5, column '75 years and older': 'b/' is not a number"),
    ],
)
def test_mistakes_with_ages_across(bands, name, words):
    with pytest.raises(StudyError, match=words):
        bands({"s": PRINTED}, [name])
