"""Numbers, ages and encodings, one value at a time."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lifecycle_jax.base.errors import StudyError
from lifecycle_jax.tables import decode
from lifecycle_jax.tables.ages import OPEN, parse_age
from lifecycle_jax.tables.numerals import readings


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("12", 12, 12),
        (".5", 0.5, None),
        ("0,123", None, 0.123),
        ("1,234", 1234, 1.234),
        ("1.234", 1.234, 1234),
        ("1,234.5", 1234.5, None),
        ("1.234.567", None, 1234567),
        ("1\u202f234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("12,34,567", 1234567, None),
        ("1.234E-05", 1.234e-5, None),
        ("2.9 %", 0.029, None),
        ("2,9 ‰", None, 0.0029),
        ("-$12", -12, -12),
        ("$-12", -12, -12),
        ("($1,200.50)", -1200.5, None),
        ("12,5 €", None, 12.5),
        ("\u22123", -3, -3),
        ("\uff11\uff12\uff0e\uff15", 12.5, None),
    ],
)
def test_a_number_has_a_reading_for_each_mark_that_fits(text, point, comma):
    assert (readings(text).get("."), readings(text).get(",")) == (point, comma)


@pytest.mark.parametrize(
    "text", ["5²", "½", "1_000", "12k", "1 2", "1,23,4", "1.2.3", "--1", "<5", "3-4", "0x1F", "."]
)
def test_text_with_digits_is_not_a_number(text):
    assert readings(text) == {}


@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_formatted_numbers_read_back(value, marks):
    text = f"{value:,.2f}".translate(str.maketrans(",.", marks))
    assert readings(text) == {marks[1]: round(value, 2)}
    assert readings(repr(value))["."] == value


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        ([65, 65.0, "65.0", "65,0", "65 years", "Age 65", "age_65", "65岁"], (65, 65)),
        (
            ["25-34", "25 \u2013 34", "25 to 34 years", "25_34", "[25, 35)", "25-34\nyears"],
            (25, 34),
        ),
        (["85+", "85_plus", "85 years and older", ">=85", "over 84", "85岁及以上"], (85, OPEN)),
        (["Under 25 years", "<25", "24 and under"], (-OPEN, 24)),
        (["Under 1"], (0, 0)),
        (["99 et +", "99 ans ou plus", "99 y más años", "99 o mas", "más de 98"], (99, OPEN)),
        (["99 Jahre und älter", "99 u. mehr", "ab 99", "99-Jährige und Ältere"], (99, OPEN)),
        (["99 e più", "99 anni e oltre", "99 anos ou mais", "99 jaar of ouder"], (99, OPEN)),
        (["99 år og over", "99 lat i więcej", "99 и старше", "99歳以上", "99세 이상"], (99, OPEN)),
        (["moins de 5 ans", "Menores de 5 años", "bis 4", "fino a 4 anni", "5歳未満"], (-OPEN, 4)),
        (["De 5 a 9 años", "5 bis unter 10 Jahre", "da 5 a 9 anni", "5 tot 10 jaar"], (5, 9)),
        (["5 à 9 ans", "[5;10[", ".5 to 9 years", "5\uff5e 9"], (5, 9)),
        (["1 anno", "1 Jahr", "1.000000000000000000e+00"], (1, 1)),
        (["65.5", "-1", "34-25", "1 234", "1.000", "Total", "Children under 18", "4-Jan"], None),
    ],
)
def test_age_labels(labels, span):
    assert [parse_age(label) for label in labels] == [span] * len(labels)


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        *(("é 工资", name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Löhne für Männer, in €", "cp1252"),
        ("按年龄的工资", "gbk"),
        ("按年齡的工資", "cp950"),
        ("年齢ごとの賃金", "cp932"),
        ("한국의 생애주기 모형", "cp949"),
        ("임금", "cp949"),
        ("年龄", "gbk"),
        ("Зарплата по возрасту", "cp1251"),
    ],
)
def test_study_files_from_windows_editors(word, encoding):
    text = f'[household]\nwage = "{word}"\n'
    assert decode(text.replace("\n", "\r\n").encode(encoding), "study.toml") == text


def test_a_binary_study_file_is_refused():
    with pytest.raises(StudyError, match=r"study\.toml: this is not a text file"):
        decode(bytes(range(256)), "study.toml")
