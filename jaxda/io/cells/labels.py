"""How people write years, ages and the names of their columns."""

import re
from typing import NamedTuple

_YEAR_NAMES = {"year", "years", "yr", "ár", "år", "aar", "jahr", "année", "año", "ano"}
_AGE_NAMES = {"age", "ages", "agegroup", "ageclass", "aldur", "alder", "alter", "âge", "edad"}
# R puts an X before a header that starts with a digit, and turns "10+" into "X10.".
_YEAR = re.compile(r"(?:year|y|x)?[\s_.]*([0-9]{1,4})(?:[.,]0{1,2})?", re.IGNORECASE)
_STARRED = re.compile(r"[12][0-9]{3} ?\*+")
_AGE = re.compile(
    r"(?:(?:age|a|x)[\s_.-]*)?([0-9]{1,3})(?:[.,]0{1,2})?(\s*\+|[\s_]*plus|(?<=[0-9])\.)?",
    re.IGNORECASE,
)
_SCIENTIFIC = re.compile(r"[0-9]\.?[0-9]*[eE]\+?0*[0-3]")
_SUMMARY = re.compile(r"(grand\s*)?(total|sum|mean|average|all|fbar|sop)s?(?![a-z])", re.IGNORECASE)
_TOTAL = re.compile(
    r"(grand|sub|grande|gran)?(totals?|totale|totalt|totaal|totales|totaux|tot|sum|suma|summa|summe"
    r"|somme|soma|gesamt|insgesamt|samtals|alls|ialt|yhteensä|razem|всего|итого|合計|合计|総計)"
)
_REMARK = re.compile(
    r"notes?|notas?|remarks?|comments?|remarques?|commentaires?|comentarios?|observaciones"
    r"|observações|(be|an)merkung(en)?|kommentare?r?|merknad(er)?|athugasemd(ir)?|opmerking(en)?"
)


class Age(NamedTuple):
    """An age, and whether it stands for all older fish too."""

    value: int
    plus: bool


def column_name(cell: str) -> str:
    """A header in lower case, without a unit in brackets, spaces or punctuation."""
    return re.sub(r"[\W_]", "", re.split(r"[(\[]", cell, maxsplit=1)[0]).casefold()


def names_years(cell: str) -> bool:
    """Whether a header says that its column holds years."""
    return column_name(cell) in _YEAR_NAMES


def names_ages(cell: str) -> bool:
    """Whether a header says that its column holds ages."""
    return column_name(cell) in _AGE_NAMES


def names_summary(cell: str) -> bool:
    """Whether a label is that of a total or a mean."""
    return bool(_SUMMARY.match(cell)) or names_total(cell)


def names_total(cell: str) -> bool:
    """Whether a header has a word for a total. Those of other languages show by their sums."""
    return any(map(_TOTAL.fullmatch, _words(cell))) or column_name(cell) in ("all", "allfleets")


def names_remarks(cell: str) -> bool:
    """Whether a header says that its column holds remarks."""
    return any(map(_REMARK.fullmatch, _words(cell)))


def parse_year(cell: str) -> int | None:
    """The year in `1977`, `1977.0`, `X1977` or, with a footnote's mark, `1977*`."""
    if _STARRED.fullmatch(cell):
        return int(cell[:4])
    match = _YEAR.fullmatch(_without_exponent(cell))
    return int(match[1]) if match else None


def parse_age(cell: str) -> Age | None:
    """The age in `4`, `age4`, `Age 4`, `X4` or `10+`."""
    match = _AGE.fullmatch(_without_exponent(cell))
    if not match:
        return None
    only_a_full_stop = match[2] == "." and not cell.startswith("X")
    return Age(int(match[1]), plus=bool(match[2]) and not only_a_full_stop)


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.split(r"[(\[]", header, maxsplit=1)[0].casefold())


def _without_exponent(cell: str) -> str:
    """Some programs write every number alike, so that a year becomes 1.977e+03."""
    return str(float(cell)) if _SCIENTIFIC.fullmatch(cell) else cell
