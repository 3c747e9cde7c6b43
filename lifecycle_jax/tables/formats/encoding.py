"""Which encoding a text file has.

A byte-order mark or valid UTF-8 settles it. A code page leaves no mark, so each is asked
whether the text looks like its own script. Digits are the same in all of them: a wrong
choice can make a name go unfound, but cannot change a number.
"""

import codecs
import io
import re
from collections.abc import Callable, Iterable
from typing import BinaryIO, NamedTuple

from ...base.errors import StudyError
from ..cells import fold

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SIGNS = "€£¥¢§©®°±µ·«»²³\u00d7\u00a0\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026\u2030"
# For the two-byte code pages: the bytes of punctuation and of the characters in everyday use.
_COMMON = {
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6].",
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
}
# Korean uses bytes that are everyday Chinese too, but these few syllables are most of its text.
_HANGUL = (
    "가각간감강개거건것게격결경계고공과관교구국권규균그근금급기나남내년노는니다단당대도동되된"
    "득들등라래량러력련령로록료류률르른를리립마만망매면명모목무문물미민및바반발방배법변별보복"
    "본부분비사산상생서석선설성세소속수습시식신실아안애액양업없에여역연영예오와요용우운원월위"
    "유율으은을의이인일임입있자작장재저적전점정제조족존종주준중증지직진차책청체초총최추축출치"
    "퇴투트파평포표하학한할함합항해험현형혜화확환활회효후"
)
_CODE_PAGES = ("cp1252", *_COMMON, "cp1251")
_SAMPLE = 1 << 16


class Encoding(NamedTuple):
    name: str
    certain: bool


def _looks_native(text: str, page: str) -> bool:
    """Whether text decoded from a code page looks like the writing that it was made for."""
    if page in _COMMON:
        letters = re.findall(r"[^\x00-\x7f]", text)
        common = sum(bool(re.fullmatch(_COMMON[page], c.encode(page), re.S)) for c in letters)
        return common >= 0.7 * len(letters)
    words = re.findall(r"[A-Za-z\x80-\U0010ffff]+", re.sub(f"[{_SIGNS}]", " ", text))
    words = [word for word in words if not word.isascii()]
    if page == "cp1251":
        cased = r"[\u0401\u0410-\u042f]?[\u0430-\u044f\u0451]+|[\u0401\u0410-\u042f]+"
        return bool(words) and all(re.fullmatch(cased, word) for word in words)
    accented = (
        word.isalpha()
        and not re.search(r"[^A-Za-z]{3}", word)
        and (len(word) == 1 or re.search("[A-Za-z]", word))
        for word in words
    )
    return all(accented)


def _code_page(sample: bytes, names: Iterable[str]) -> Encoding:
    """The code page of `sample`: one that spells the names asked for, or one that looks right."""
    texts = {page: sample.decode(page, "replace") for page in ("utf-8", *_CODE_PAGES)}
    foreign = [fold(name) for name in names if not name.isascii()]
    folded = {page: fold(text) for page, text in texts.items()} if foreign else {}
    spelling = [page for page, text in folded.items() if any(name in text for name in foreign)]
    fitting = [
        page
        for page in spelling or _CODE_PAGES
        if "\ufffd" not in texts[page] and _looks_native(texts[page], page)
    ]
    syllables = re.findall("[가-힣]", texts["cp949"])
    if "cp949" in fitting and sum(c in _HANGUL for c in syllables) > 0.6 * len(syllables):
        fitting.sort(key=lambda page: page != "cp949")
    damaged = texts["utf-8"].count("\ufffd")
    if not spelling and len(re.findall(r"[^\x00-\x7f]", texts["utf-8"])) >= 2 * damaged:
        return Encoding("utf-8", certain=False)  # with a few stray bytes
    choices = fitting or spelling
    return Encoding(choices[0] if choices else "cp1252", certain=len(choices) == 1)


def detect(
    stream: BinaryIO, file: str, *, declared: str | None = None, names: Iterable[str] = ()
) -> Encoding:
    """The encoding of a stream, read in bounded memory. `names` are expected in its text."""
    start = stream.read(4096)
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return Encoding(name, certain=True)
    if declared:
        return Encoding(declared, certain=True)
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return Encoding("utf-16-be" if even > odd else "utf-16-le", certain=True)
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", start)) > len(start) / 20:
        raise StudyError("this is not a text file. Save it again, as UTF-8 text.", file=file)

    stream.seek(0)
    sample, is_utf8 = b"", True
    while block := stream.read(1 << 20) + stream.readline(_SAMPLE):
        if block.isascii():
            continue
        try:
            block.decode("utf-8")
        except UnicodeDecodeError as error:
            is_utf8 &= error.reason == "unexpected end of data" and error.start > 1 << 20
        if len(sample) < _SAMPLE:
            lines = (line for line in block.splitlines(keepends=True) if not line.isascii())
            sample += b"".join(lines)
        elif not is_utf8:
            break
    if is_utf8:
        return Encoding("utf-8", certain=True)
    whole_lines = sample[: sample.rfind(b"\n", 0, _SAMPLE) + 1] if len(sample) > _SAMPLE else b""
    return _code_page(whole_lines or sample[:_SAMPLE], names)


def decode(data: bytes, name: str, warn: Callable[[str], object] = lambda _: None) -> str:
    """The text of the file `name`, from any usual encoding, with `\\n` ending its lines.

    A byte that is no character becomes U+FFFD. `warn` hears of a code page, which is a guess.
    """
    encoding = detect(io.BytesIO(data), name).name
    if not encoding.startswith("utf"):
        warn(
            f"{name} is not UTF-8, and was read as {encoding}. If its text looks wrong, save "
            "it as UTF-8."
        )
    return io.TextIOWrapper(io.BytesIO(data), encoding, "replace").read().lstrip("\ufeff")
