"""What the headers of a recruitment table say: a survey and an age, or the stock."""

import re
import unicodedata
from typing import NamedTuple

from jaxda.io.cells.labels import column_name, parse_age
from jaxda.io.tables.side_columns import side_role

DEFAULT_SURVEY = "survey"
VALUE_NAMES = {"index", "indices", "value", "values", "surveyindex"}

_UNIT = re.compile(r"[(\[].*", re.DOTALL)
_AGE_IN_BRACKETS = re.compile(r"[(\[]\s*(?:at )?(age[\s_]*[0-9]{1,3}\+?)\s*(?:[)\]]|[,;].*)")
_STOCK = re.compile(
    r"(?:stock|n|vpa|recruits|recruitment|numbers|abundance)"
    r"(?: ?(?:estimates?|size|numbers?))?(?: ?(?:at ?)?(?:age|a)? ?([0-9]{1,3}))?"
    r"(?: (?:in )?(?:thousands?|millions?)(?: fish)?)?"
)
_PLAIN_INDEX = re.compile(r"(?:survey ?)?(?:index|i)? ?(?:(?:at )?age|a|x)? ?([0-9]{1,3})")
_NAMED_INDEX = re.compile(r"(.*?[^\W_])(?:(?: at)? ?age ?| (?:a|i|index) ?| )([0-9]{1,3})")
_JOINED_INDEX = re.compile(r"([^0-9]*[^\W0-9_])([0-9]{1,2})")
# These are other quantities, quarters, ranges of ages or the copy of a repeated header.
_NOT_A_SURVEY = re.compile(
    r"\b(?:cv|se|sd|var|log|ln|weight|catch|ssb|stock|vpa|total|unnamed|column)\b"
    r"|\b(?:q|quarter|v|f|m|ages?|(?:age|a|x|i|index|n)?[0-9]{1,3})$"
)


class RecruitSeries(NamedTuple):
    """One age of one survey, or the stock estimates if there is no survey."""

    survey: str | None
    age: int | None

    @property
    def label(self) -> str:
        """Its name in messages."""
        return "stock" if self.survey is None else f"age {self.age} of {self.survey}"


def survey_name(text: str) -> str:
    """One spelling for a survey, whatever its letter case and spacing."""
    return re.sub(r"[\s_.]+", " ", unicodedata.normalize("NFKC", text).lower()).strip()


def parse_series(header: str) -> RecruitSeries | None:
    """The series that a header names, if that is beyond doubt."""
    if side_role(header):
        return None
    if age := parse_age(_UNIT.sub("", header).strip()):
        return None if age.plus else RecruitSeries(DEFAULT_SURVEY, age.value)
    text = _UNIT.sub("", _AGE_IN_BRACKETS.sub(r" \1 ", header.lower()[:200]))
    words = survey_name(text.replace("-", " "))
    if match := _STOCK.fullmatch(words):
        return RecruitSeries(None, int(match[1]) if match[1] else None)
    if re.fullmatch(r"survey ?[0-9]+", words):
        return None  # The number may count surveys, not years of age.
    if match := _PLAIN_INDEX.fullmatch(words):
        return RecruitSeries(DEFAULT_SURVEY, int(match[1]))
    match = _NAMED_INDEX.fullmatch(words) or _JOINED_INDEX.fullmatch(words)
    if match and not _NOT_A_SURVEY.search(match[1]):
        return RecruitSeries(match[1], int(match[2]))
    return None


def may_be_series(header: str) -> bool:
    """Whether a header that was not understood looks meant as an index, so cannot be ignored."""
    name = column_name(header)
    return name in VALUE_NAMES or any(char.isdigit() for char in name)
