"""Ages as tables and surveys label them: `65`, `100+`, `25-34 years`, `Under 25`, `99 et +`."""

import re
from typing import NamedTuple

from .text import plain

OPEN = 10**6  # the missing end of `100+`, and negated, of `Under 25`

_UNACCENTED = str.maketrans("àáâäåèéíñóöùúę", "aaaaaeeinoouue")
_WORDS = re.compile(
    r"(?<![a-z])(years?( old| of age)?|yrs?\.?|y|age[ds]?|from|von|d[aei]|van|jahr(en?)?|-?jahrige"
    r"|ans?|anos?|ann[io]|edad|jaar|ar|lata?|лет|года?)(?![a-z])|[岁歲歳才세]"
)
_PARTS = {
    "#": r"([0-9]{1,4})(?:[.,]0{1,2}|\.0{4,}|\.)?",
    "TO": "(?:--?|~|to?|through|bis|a|至|tot en met|t/m)",
    "AND": r"(?:and|or|&|und|u\.|oder|et|ou|o|ed?|en|of|og|och|eller|i|и|及)? ?",
    "MORE": r"(?:\+|plus|over|older|above|more|up(?:wards?)?|altere?|a\.|hoher|mehr|daruber"
    "|mas|mayores|piu'?|adelante|au-dela|oltre|mais|ouder|meer|[ae]ldre|derover"
    "|wiecej|старше|более|以上|이상)",
    "LESS": "(?:<|lt|under|below|less than|younger than|unter|moins|menos|menor(?:es)?|meno"
    "|jonger dan)",
}
_FORMS = [
    (re.compile(re.sub("|".join(_PARTS), lambda part: _PARTS[part[0]], form)), span)
    for form, span in {
        "#": lambda age: (age, age),
        "# ?TO? ?(?<![0-9.,])#": lambda first, last: (first, last),
        "# ?(?:TO ?LESS|tot) ?#": lambda first, end: (first, end - 1),
        r"\[# ?[,;-] ?#[)[]": lambda first, end: (first, end - 1),
        r"[(\]]# ?[,;-] ?#\]": lambda start, last: (start + 1, last),
        r"\[# ?[,;-] ?#\]": lambda first, last: (first, last),
        "# ?(?:ANDMORE|[-~])": lambda first: (first, OPEN),
        "(?:>=|≥|ge|ab|a partir) ?#": lambda first: (first, OPEN),
        "(?:>|gt|over|above|(?:older|more) than|uber|plus|mas|mayores|mais|piu|oltre) ?#": (
            lambda start: (start + 1, OPEN)
        ),
        "(?:bis )?LESS ?#": lambda end: (-OPEN, end - 1),
        "# ?(?:未満|미만)": lambda end: (-OPEN, end - 1),
        "(?:<=|≤|le|up to|bis|jusqu'a|hasta|fino a|ate) ?#": lambda last: (-OPEN, last),
        "# ?AND(?:under|younger|below|less|junger|weniger|moins|menos|meno|以下|이하)": (
            lambda last: (-OPEN, last)
        ),
    }.items()
]
_FOOTNOTE = re.compile(r" ?(\[[a-z][^\]]*\]|\([a-z0-9]\)|(?<=[a-z+]) ?\d\)|[*†¹²³⁴]+)$")


class Span(NamedTuple):
    """The ages from `first` to `last`, both included."""

    first: int
    last: int

    def __str__(self) -> str:
        if self.last == OPEN:
            return f"{self.first}+"
        return str(self.first) if self.first == self.last else f"{self.first}-{self.last}"


def parse_age(label: object) -> Span | None:
    """The ages that a label stands for, or None if it is no such label."""
    text = plain(label).lower().translate(_UNACCENTED)
    if coded := re.fullmatch(r"(y[\w-]{1,9}) ?:.*", text):  # an SDMX code, and then its label
        text = coded[1]
    if re.fullmatch(r"\d\.\d+e\+0?\d", text):  # as NumPy saves a whole number
        text = plain(float(text))
    if len(text) > 60 or re.fullmatch(r"\d+ \d+", text):
        return None  # 25_34 is a band, but 1 234 is a number
    text = re.sub(
        r"^(agegroup|age(?=lt)|alter |eta |x(?=\d))|^\.+(?=under|.* (to|and) )",
        "",
        _FOOTNOTE.sub("", text),
    )
    text = " ".join(_WORDS.sub(" ", text.replace("_", " ")).split())
    for form, span in _FORMS:
        if found := form.fullmatch(text):
            first, last = span(*map(int, found.groups()))
            if (first, last) == (-OPEN, 0):  # "Under 1"
                first = 0
            return Span(first, last) if first <= last else None
    return None
