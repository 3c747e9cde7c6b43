"""Slips that would otherwise solve in silence: chances misread, and garbled text."""

import re
from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc

FILES = Path(__file__).parents[1] / "tables" / "published"
HOUSEHOLD = "[household]\nwage = 1\ninterest = 0.03\ndiscount = 0.98\nalpha = 1.5\ngamma = 0.5\n"
ECONOMY = (
    "[economy]\nlast_age = 99\nefficiency = 1\ndiscount = 0.98\nalpha = 1.5\ngamma = 0.5\n"
    "capital_share = 0.36\ndepreciation = 0.06\n"
)


def load(content, *settings):
    Path("s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return lc.study.load("s.toml", settings=settings)


def column(key, file, name, options=""):
    return f"{key} = {{ file = '{FILES / file}', column = '{name}'{options} }}\n"


def test_five_year_chances_of_dying():
    text = HOUSEHOLD + column("mortality", "five_year_deaths.csv", "nqx")
    with pytest.raises(lc.study.StudyError, match=r'repeat_bands = true.*per = "band"'):
        load(text)
    (note,) = load(text, "household.mortality.repeat_bands=true").notes
    assert 'per = "band"' in note
    for per, mean_age_at_death in [("year", 61), ("band", 79)]:
        study = load(text, f"household.mortality.per={per}")
        alive = np.cumprod(1 - np.array(study.inputs["mortality"][:-1]))
        assert round(21.5 + alive.sum()) == mean_age_at_death  # deaths come at midyear
        assert not study.notes


def test_a_band_is_scaled_first_and_compounds_as_its_input_does():
    Path("t.csv").write_text("age,dead,left\n20-59,200,800\n60-79,750,250\n80+,1000,0\n")
    table = "{ file = 't.csv', per = 'band', scale = 0.001, through = 79, column = "
    right = np.where(np.arange(21, 100) < 60, 0.8 ** (1 / 40), 0.25 ** (1 / 20))
    for key, name, expected in [
        ("mortality", "'dead'", 1 - right),
        ("survival", "'left'", right),
        ("mortality", "'left', complement = true", 1 - right),
    ]:
        study = load(f"{ECONOMY}{key} = {table}{name} }}")
        np.testing.assert_allclose(study.inputs[key], expected)
        assert not study.notes
    (note,) = load(f"{ECONOMY}mortality = {table}'dead' }}", "economy.mortality.through=99").notes
    assert "through = 79" in note


def test_survival_is_not_taken_for_mortality():
    text = HOUSEHOLD + column("mortality", "survival.csv", "px")
    with pytest.raises(lc.study.StudyError, match=r"did you mean survival\?.*complement = true"):
        load(text)
    mended = load(text, "household.mortality.complement=true")
    assert mended.inputs["mortality"][0] == pytest.approx(0.00032)
    assert load(text, "large_rates=true").inputs["mortality"][0] == 0.99968
    with pytest.raises(lc.study.StudyError, match="did you mean mortality"):
        load(ECONOMY + "survival = 0.01")
    Path("types.csv").write_text("mortality\n0.01\n0.99\n")
    with pytest.raises(lc.study.StudyError, match=r"row 3.*did you mean survival"):
        load(HOUSEHOLD + "[types]\nfile = 'types.csv'")


@pytest.mark.parametrize("option", ["repeat_bands = true", "per = 'total'", "per = 'band'"])
def test_counts_are_shared_among_the_ages_of_their_bands(option):
    Path("t.csv").write_text("age,people\n15-24,1000\n25-29,500\n30-89,6000\n90+,1000\n")
    study = load(f"{ECONOMY}population = {{ file = 't.csv', column = 'people', {option} }}")
    assert study.inputs["population"] == [100] * 79
    assert "'90+' is shared evenly" in study.notes[0]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("age,deaths (per thousand)", 1000),
        ("age,deaths in ‰", 1000),
        ("Quotients pour 100 000 survivants\nage,deaths", 100_000),
        *(("age,deaths", unit) for unit in (100, 1000, 100_000)),
    ],
)
def test_the_scale_that_a_message_offers_gives_the_chances(heading, unit):
    right = 0.0003 * 1.09 ** np.arange(60)
    rows = "".join(f"\n{21 + i},{unit * q}" for i, q in enumerate(right))
    Path("t.csv").write_text(heading + rows, "utf-8")
    table = f"{{ file = 't.csv', column = '{heading.rpartition(',')[2]}' }}"
    text = f"{HOUSEHOLD}last_age = 80\nmortality = {table}"
    with pytest.raises(lc.study.StudyError) as caught:
        load(text)
    (scale,) = re.findall("scale = (.*?),", str(caught.value))
    study = load(text, f"household.mortality.scale={scale}")
    np.testing.assert_allclose(study.inputs["mortality"], right)
    assert not study.notes


def test_a_unit_is_noticed_where_the_numbers_could_be_chances():
    Path("t.csv").write_text("age,deaths per 1000\n21+,0.3\n")
    text = HOUSEHOLD + "mortality = { file = 't.csv', column = 'deaths per 1000' }"
    assert "set scale = 0.001" in load(text).notes[0]


def test_a_study_takes_a_table_without_ages():
    text = HOUSEHOLD.replace(
        "wage = 1\n", column("wage", "no_ages.csv", "Wage", ", first_age = 21")
    )
    assert load(text, "household.retirement_age=24").inputs["wage"][:3] == [5.5, 6.5, 7.5]


def test_a_target_names_the_rows_that_it_passes_over():
    Path("t.csv").write_text("age,v\n25-64,0.3\nRetired,0.1\n")
    (note,) = load(HOUSEHOLD + "[[target]]\nof = 'labor'\nfile = 't.csv'\ncolumn = 'v'").notes
    assert "Retired" in note


def test_a_title_is_right_or_there_is_a_message():
    def titled(title, comment=b""):
        return load(b'title = "%s"\n# %s\n%s' % (title, comment, HOUSEHOLD.encode()))

    korean = titled("한국의 가계".encode("cp949"))
    assert korean.content.title == "한국의 가계"
    assert "cp949" in korean.notes[0]
    assert "save it as UTF-8" in titled("Płaca".encode("cp1250")).notes[0]
    assert not titled(b"Wages", "Löhne".encode("cp1252")).notes
    assert titled("Café".encode(), b"\xe9").content.title == "Café"
    for title in ("Café ".encode() + b"\xe9", b"Wages \x81"):
        with pytest.raises(lc.study.StudyError, match="row 1: a byte here"):
            titled(title)
