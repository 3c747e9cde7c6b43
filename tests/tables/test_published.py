"""Made-up numbers, in the layouts that statistics offices publish."""

import csv
import io
import re
import tomllib
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import read_bands, read_column, stream_rows
from lifecycle_jax.tables.ages import OPEN, parse_age

FILES = Path(__file__).with_name("published")
REPEAT = {"repeat_bands": True}


def as_workbook(text):
    def typed(cell):
        return float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None

    rows = csv.reader(io.StringIO(text), delimiter="\t" if "\t" in text else ",")
    return {"Contents": [["Read me"]], "Table": [list(map(typed, row)) for row in rows]}


@pytest.mark.parametrize(
    ("file", "column", "first", "options", "right"),
    [
        ("two_header_rows.csv", "Males / qx", 21, {}, [0.0005, 0.0006]),
        ("two_header_rows.csv", "qx/females", 21, {}, [0.0002, 0.0003]),
        ("years_over_sexes.csv", "2019 / Male", 21, REPEAT, [0.001, 0.001]),
        ("years_over_sexes.csv", "2015", 0, {}, [0.005]),
        ("eurostat_sdmx.csv", "OBS_VALUE", 21, {}, [0.001, 0.002]),
        ("eurostat.tsv", "2021", 21, {"where": {"geo": "AT"}}, [0.0004, 0.0006]),
        ("oecd.csv", "OBS_VALUE", 25, REPEAT, [80.1] * 5 + [82.1] * 5),
        ("band_starts.txt", "2015-2020", 20, REPEAT, [0.001] * 5 + [0.002] * 5 + [0.003] * 5),
        ("one_year_bands.csv", "qx", 21, {}, [0.002, 0.003]),
        ("no_ages.csv", "Wage", 21, {"first_age": 21}, [5.5, 6.5, 7.5]),
        ("r_write_table.txt", "wage", 21, {}, [21.5, 22.5, 23.5]),
        ("r_rownumbers.csv", "wage", 2, {"age": "AGEP"}, [20.5, 30.5]),
    ],
)
def test_a_file_of_each_kind(path, file, column, first, options, right):
    ages = range(first, first + len(right))
    assert read_column(FILES / file, column, ages, **options).tolist() == right
    if file != "r_write_table.txt":
        assert (
            path(as_workbook((FILES / file).read_text("utf-8")), column, ages, **options) == right
        )


# Each has 0.1 at age 21 and 0.2 at 22 in the column asked for, and 9 elsewhere.
LAYOUTS = {
    "side by side, each with its ages": (
        "Life tables\nSee the notes\nMales,,,,Females\nage,mx,qx,,age,mx,qx\n"
        "21,9,9,,22,9,0.2\n22,9,9,,21,9,0.1\n",
        "Females / qx",
        {},
    ),
    "a heading over the ages": (
        "Males,,,,Females\nage,mx,qx,,age,mx,qx\n21,9,.1,,21,9,9\n22,9,.2,,22,9,9\n",
        "Males / qx",
        {},
    ),
    "symbols below words": (
        "Table 1. Life table: Utopia, 2020\nAge (years),Probability of dying,Survivors\n,qx,lx\n"
        '20-21,9,"9,000"\n21-22,0.1,9\n22-23,0.2,9\n23 and over,1,9\nSOURCE: none,,\n',
        "qx",
        {},
    ),
    "three rows": (
        "Exact age (years),Male,,,Female,,\n"
        ",Alive,Chance,,Alive,Chance,\n,,lives,dies,,lives,dies\n"
        "x,lx,px,qx,lx,px,qx\n\n21,9,9,9,9,9,0.1\n22,9,9,9,9,9,0.2\n",
        "Female / dies",
        {},
    ),
    "a title with commas": (
        "Deaths, Utopia, 2020\nAge,Men,,Women,\nx,m,q,m,q\n21,9,.1,9,9\n22,9,.2,9,9\n",
        "Men / q",
        {},
    ),
    "stacked": ("Men\nage,q\n21,9\n22,9\n\nWomen\n2020\nage,q\n21,.1\n22,.2\n", "Women / q", {}),
    "in parts": ("age,q\nMen,\n21,.1\n22,.2\nWomen,\n21,9\n22,9\n", "Men / q", {}),
    "ages without a name": (
        ",Men,,,Women\n,m,q,,q\n21,9,.1,,9\n22,9,.2,,9\n",
        "Men / q",
        {"age": ""},
    ),
    "across": (",Men,,,Women,,\nitem,21,22,23,21,22,23\nv,9,9,9,.1,.2,9\n", "Women / v", {}),
    "years below": (
        "Age,Men,,Women,\n,2019,2020,2019,2020\n21,9,9,0.1,9\n22,9,9,0.2,9\n",
        "Women / 2019",
        {},
    ),
    "pandas": ("sex,Men,Men,Women\nof,mx,qx,qx\nage,,,\n21,9,0.1,9\n22,9,0.2,9\n", "Men / qx", {}),
    "columns of flags": (
        "Sex,Males\n\nTIME,2020,,2021,\nAGE (Labels),,,,\nTotal,9,,9,\n21 years,9,,0.1,p\n"
        "22 years,:,,0.2,\n\nSpecial value\n:,not available\n",
        "2021",
        {},
    ),
    "indicators": (
        ",,2019,2019\nIndicator,Age Group,Male,Female\nnMx - death rate,21 years,9,0.1\n"
        "nMx - death rate,22&nbsp;years,9,0.2\nlx - alive,21 years,9,9\n",
        "Female",
        {"where": {"Indicator": "nMx - death rate"}},
    ),
    "packed, with unused bands": (
        "freq,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \nA,F,TOTAL,AT\t9 \t9 \n"
        "A,F,Y21,AT\t: c\t0.1 bep\n"
        "A,F,Y21,BE\t9 \t9 \nA,F,Y22,AT\t: \t: \nA,F,Y_GE22,AT\t: \t0.2 e\nA,F,Y_OPEN,AT\t9 \t9 \n",
        "2021",
        {"where": {"geo": "AT"}},
    ),
    "codes with labels": (
        "AGE: Age,OBS_VALUE\n_T: Total,9\nY21: 21 years,0.1\nY22: 22 years,0.2\n",
        "OBS_VALUE",
        {},
    ),
    "codes beside labels": (
        "AGE,Age,Value\n2021,20 to 21,0.1\n2223,22 to 23,0.2\n",
        "Value",
        REPEAT,
    ),
    "starts and spans": (
        "AgeGrp,AgeGrpStart,AgeGrpSpan,mx\n18,18,4,0.1\n22,22,-1,0.2\n",
        "mx",
        REPEAT,
    ),
    "exact ages in bands": ("Age,v\n0-1,9\n1-22,0.1\n22-30,0.2\n", "v", REPEAT),
    "rows that are not needed": (
        "age,v\nNot stated,9\n0.5,9\n4-Jan,9\n21,0.1\n,9\n22,0.2\n9O,9\n",
        "v",
        {},
    ),
    "columns that are not needed": ("item,0.5,20,21,22,23 or so\nv,9,9,0.1,0.2,9\n", "v", {}),
    "flags that are headed as their values": (
        ",men,,,,women,\n,Risk [q],,Alive,,Risk [q],\n,share,share,count,count,share,share\n"
        "2030/32,,,,,,\n21 years,0.1,e,9,e,9,e\n22 years,0.2,,9,e,9,e\n",
        "men / Risk [q]",
        {"age": ""},
    ),
    "flags in the cells": ("age,v\n20,: c\n21,0.1 (p)\n22,0.2*\n23,9 e\n", "v", {}),
    "years down": ("Year,21 years,22 years\n2030,9,9\n2031 (p),0.1,0.2\n", "2031", {}),
    "a merged year": ("Year,Sex,21,22\n2030,M,9,9\n2031,M,9,9\n,F,0.1,0.2\n", "2031 / F", {}),
    "years in parts": (
        "Men\nYear,21,22\n2031,0.1,0.2\nWomen\nYear,21,22\n2031,9,9\n",
        "Men / 2031",
        {},
    ),
    "years without a name": (",20,21,22\n2030,9,9,9\n2031,9,0.1,0.2\n", "2031", {}),
    "years down, with flags": ("Année,21,21,22,22\n2030,9,,9,\n2031,0.1,p,0.2,p\n", "2031", {}),
    "years among the labels": (
        "Country,Year,Variable,Age Groups,Age20,Age21,Age22\nA,2030,Income,3,9,9,9\n"
        "A,2031,Income,3,9,0.1,0.2\nA,2031,Spending,3,9,9,9\n",
        "Income / 2031",
        {},
    ),
    "a subtotal of more than is read": (
        "age,v\n15-19,9\n20-21,0.1\n22-29,0.2\n30+,9\n15-64,9\n20+,9\n",
        "v",
        REPEAT,
    ),
    "subtotals that cut across the bands": (
        "age,v\nUnder 17,9\n17-21,0.1\n22-26,0.2\n27+,9\nUnder 18,9\n18+,9\n19-22,9\n",
        "v",
        REPEAT,
    ),
    "a subtotal among exact ages": ("age,v\n20-21,9\n21-22,0.1\n22-23,0.2\n20-23,9\n", "v", {}),
    "a code for a blank": ("age,v\n21,0.1\n22,-9\n22+,0.2\n", "v", {"missing": -9}),
    "no ages": (
        "v\n,Men,,Women\nid,u,v,v\n,,($),\na,9,NA,9\nb,9,0.1,9\nc,9,0.2,9\n\nNote: none\n",
        "Men / v",
        {"first_age": 20},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("saved", [str, as_workbook])
def test_layouts(path, layout, saved):
    text, column, options = LAYOUTS[layout]
    assert path(saved(text), column, [21, 22], **options) == [0.1, 0.2]


def test_row_names_beside_a_single_column(path):
    assert path('"x"\n"1" 5.5\n"2" 6.5\n', "x", [22], first_age=21) == [6.5]


def test_merged_cells(path):
    book = openpyxl.Workbook()
    for row in [["Age", "Men", None, "Women"], [None, *["mx", "qx"] * 2], [21, 1, 2, 3, 4]]:
        book.active.append(row)
    for area in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(area)
    book.save(stream := io.BytesIO())
    assert path(stream.getvalue(), "Women / qx", [21]) == [4]


def test_ages_that_come_only_after_many_totals(path):
    text = "age,geo,v\n" + "".join(f"TOTAL,g{i},9\n" for i in range(1100)) + "Y21,g0,1\n"
    assert path(text, "v", [21], where={"geo": "g0"}) == [1]


@given(st.lists(st.sets(st.sampled_from("uvw"), min_size=1), min_size=2, max_size=3), st.data())
def test_every_column_is_found_under_its_heading(tmp_path_factory, groups, data):
    top, bottom = data.draw(st.sampled_from([(["age"], [""]), ([""], ["age"]), (["Age"], ["x"])]))
    top, bottom, names = list(top), list(bottom), {}
    for number, group in enumerate(groups):
        for place, name in enumerate(sorted(group)):
            names[f"g{number} / {name}"] = len(top)
            top.append(f"g{number}" if not place or data.draw(st.booleans()) else "")
            bottom.append(name)
        if data.draw(st.booleans()):
            top.append("")
            bottom.append("")
    file = tmp_path_factory.mktemp("headings") / "t.csv"
    file.write_text("\n".join(map(",".join, [top, bottom, map(str, range(len(top)))])))
    assert {name: read_column(file, name, [0])[0] for name in names} == names


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        (["Y21", "Y21: 21 years", "21 [note 3]", "21*"], (21, 21)),
        (["Y25T29", "Y25-29", "From 25 to 29 years", "AGE25-29", "25 to under 30"], (25, 29)),
        (["Y_GE85", "Y_GT84", "85 years or over", "AGEGROUP_YEARS85PLUS", "85+ (a)"], (85, OPEN)),
        (["Y_LT1", "&lt;1 year", "Less than 1 year", "AGELT1"], (0, 0)),
        (["Y_LE24", "Y_LT25"], (-OPEN, 24)),
        (["Y_OPEN", "UNK", "M6", "D7-27", "6 months", "21:30"], None),
    ],
)
def test_age_codes(labels, span):
    assert [parse_age(label) for label in labels] == [span] * len(labels)


@pytest.mark.parametrize(
    ("text", "column", "options", "words"),
    [
        (",,Men,,,Women,\nage,m,q,l,m,q,l\n21,1,2,3,4,5,6\n", "Men / m", {}, "not clear which"),
        ("Age,,Men,,,Women,\nx,m,q,l,m,q,l\n21,1,2,3,4,5,6\n", "Men / m", {}, "not clear which"),
        ("age,v\nMen,\n21,1\nWomen,\n22,2\n", "Men / v", {}, "22 is missing"),
        ("age,v,age\n21,1,22\n", "v", {}, "columns 1 and 3"),
        ("age,v\n21,5 m\n22,1\n", "v", {}, "'5 m' is not a number"),
        ("age,v\n21,5 bn\n22,1\n", "v", {}, "'5 bn' is not a number"),
        ("age,v\n21,1\n22,-9\n", "v", {"missing": [-9]}, "blank"),
        ("age,v,v\n21,1,2\n22,1,e\n", "v", {}, "columns 2 and 3"),
        ("age,v\n15-24,1\n20-29,2\n25-34,3\n", "v", REPEAT, "overlaps"),
        ("age,v\n20-24,1\n22,2\n", "v", REPEAT, "overlaps"),
        ("a,age,geo\\time\t2021\nx,Y21,AT\t: c\nx,Y22,AT\t1\n", "2021", {}, "holds ':'"),
        ("age,v\n20,1\n23,2\n24,3\n", "v", REPEAT, "21-22 is missing"),
        ("age,v\n15,1\n20,2\n30,3\n35,4\n", "v", REPEAT, "21-22 is missing"),
        ("age,v\n17,1\n22,2\n27,3\n", "v", REPEAT, "21 is missing"),
        ("age,v\n19,1\n20,2\n25,3\n", "v", REPEAT, "21-22 is missing"),
        ("age,v\n15-21,1\n21-30,2\n", "v", REPEAT, "overlaps.*as in 15-20"),
        ("age,v\n19-20,1\n20-21,1\n22-23,2\n", "v", REPEAT, "21 is missing"),
        ("age,v\n21,1,5\n22,2,5\n", "v", {}, "3 cells"),
        ("X,v\n1,5\n2,6\n", "v", {}, "Set `age`"),
        ("X,AGEP,v\n21,40,5\n22,41,6\n", "v", {}, 'age = "AGEP"'),
        ("v\n1\n\n3\n", "v", {"first_age": 21}, "row 3: the row is empty"),
        ("v\ndollars\n1\n2\n3\n", "v", {"first_age": 20}, "row 2.*may or may not count"),
        ("k,v\na,1\nTotal,1\n", "v", {"first_age": 21}, "22 is missing"),
        ("age,v\n30,1\n31,2\n", "v", {"first_age": 21}, "leave out `first_age`"),
        ("age,v\n20-24,3\n", "v", {"per": "band"}, "chance from 0 to 1"),
        ("age,v\n20+,0.5\n", "v", {"per": "band"}, "has no end"),
    ],
)
def test_what_is_ambiguous_is_never_guessed(path, text, column, options, words):
    with pytest.raises(StudyError, match=words):
        path(text, column, [21, 22], **options)


def advice(pattern, read, *args, **options):
    with pytest.raises(StudyError) as caught:
        read(*args, **options)
    return re.findall(pattern, str(caught.value))


def test_the_columns_that_a_message_offers_can_be_read():
    file = FILES / "two_header_rows.csv"
    for name, right in [("qx", [0.0005, 0.0002]), ("Males", [0.0005] * 2), ("Femals qx", [0.0002])]:
        offered = advice(r"'(\w+ / \w+)'", read_column, file, name, [21])
        assert [read_column(file, other, [21])[0] for other in offered] == right


def test_a_unit_below_several_years_names_none_of_them(path):
    text = "age,2021,2022\n,Persons,\n21,5,6\n22,7,8\n"
    offered = advice(r"'(\d+)'", path, text, "Persons", [21])
    assert [path(text, name, [21]) for name in offered] == [[5], [6]]


def test_the_options_that_a_message_offers_work(path):
    text = "n,sex,geo,age,v\n" + "".join(
        f"{age}{value},{sex},{geo},Y{age},{value + age}\n"
        for age in (21, 22)
        for value, (sex, geo) in enumerate(["FA", "FB", "MA", "MB"])
    )
    (where,) = advice(r"{.*}", path, text, "v", [21, 22])
    assert path(text, "v", [21, 22], **tomllib.loads(f"where = {where}")) == [21, 22]

    text = "Year,Sex,21,22\n2031,1,3,4\n2031,2,5,6\n"
    (where,) = advice(r"{.*}", path, text, "2031", [21])
    assert path(text, "2031", [21], **tomllib.loads(f"where = {where}")) == [3]

    for text in (",v\n21,1\n", "type,dim,v\nAge group,21 years,1\nAge group,22 years,2\n"):
        (name,) = advice('age = "(.*)"', path, text, "v", [21])
        assert path(text, "v", [21], age=name) == [1]

    text, *_ = LAYOUTS["indicators"]
    (value,) = advice("mean '(.*)'", path, text, "Male", [21], where={"Indicator": "lx"})
    assert path(text, "Male", [21], where={"Indicator": value}) == [9]

    for file, column, age, right in [
        ("r_rownumbers.csv", "wage", 2, [20.5]),
        ("band_starts.txt", "2015-2020", 21, [0.001, 1 - 0.999**0.2]),
    ]:
        offered = advice(r'\w+ = (?:true|"\w+")', read_column, FILES / file, column, [age])
        found = [read_column(FILES / file, column, [age], **tomllib.loads(x))[0] for x in offered]
        assert found == pytest.approx(right)


def test_advice_leads_through_a_table_of_several_parts(path):
    text = (
        "People\nGroupe,People,,Ratio\n,Men,Women,\n(1) 2015\n20~24,50,9,104.5\n25~34,80,9,1.5\n"
        "20~34,130,9,2.5\n(2) 2020\n20~24,9,9,104.5\n25~34,9,9,104.5\n"
    )
    options = {"column": "Men"}
    for pattern in ('age = ".*?"', 'column = ".*?"', 'per = ".*?"'):
        (offered,) = advice(pattern, path, text, ages=[22, 32], **options)
        options |= tomllib.loads(offered)
    assert path(text, ages=[22, 32], **options) == [10, 8]


def test_a_chance_over_a_band_compounds_back(path):
    file = FILES / "five_year_deaths.csv"
    yearly = read_column(file, "nqx", range(20, 101), per="band")
    whole = read_column(file, "nqx", range(20, 100, 5), per="year")
    assert 1 - (1 - yearly[:-1]).reshape(-1, 5).prod(1) == pytest.approx(whole, rel=1e-12)
    assert yearly[-1] == 1
    with pytest.warns(UserWarning, match='per = "band"'):
        read_column(file, "nqx", [21], repeat_bands=True)
    abridged = "age,qx,px\n0,0.5,0.5\n1,0.9375,0.0625\n5,0.96875,0.03125\n10,1,0\n"
    for column in ("qx", "px"):
        assert path(abridged, column, range(10), per="band") == pytest.approx([0.5] * 10)


def test_a_target_is_blocked_only_by_a_row_that_it_may_need(save, tmp_path):
    source = save("age,v\n25-34,1\n35-44,2\n45 or so,3\nRefused,4\n")
    found = read_bands(source, ["v"], folder=tmp_path, ages=(25, 44))
    assert (found.values["v"].tolist(), found.not_ages) == ([1, 2], ("Refused",))
    with pytest.raises(StudyError, match=r"row 4.*set `ages`"):
        read_bands(source, ["v"], folder=tmp_path, ages=(21, 99))


def test_a_cell_too_many_in_every_row_is_no_row_name(save, tmp_path):
    with pytest.raises(StudyError, match="3 cells"):
        list(stream_rows(save("id,gamma\n1,0,5\n2,0,25\n"), folder=tmp_path, known=["gamma"]))
