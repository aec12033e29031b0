"""Recognise columns that stand beside a series to describe it, and must never be fitted."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray

Series = NDArray[np.float64]

_UNCERTAINTY = {
    "a limit": "low lower lo lwr high higher upper hi upr min max minimum maximum ci cl lci uci "
    "lcl ucl lcb ucb ub cilow cihigh cilower ciupper lowerci upperci conf confidence limit "
    "limits lim bound bounds interval quantile percentile perc",
    "an error": "cv cvs se sem rse pse sd stdev stddev stderr sterr dev deviation err error errors "
    "var variance sigma precision uncertainty logse selog logsd sdlog weighting lambda "
    "vk fehler erreur feil usikkerhet variationskoeffizient variasjonskoeffisient",
    "a transformed or modelled series": "log ln fit fitted pred predicted residual residuals resid "
    "smooth smoothed anomaly",
}
_CIRCUMSTANCES = {
    "a time": "month months mon mth day days doy yday julian date dates week weeks time timing "
    "season quarter qtr half semester year years yr start end duration mes mois monat maand "
    "måned månad",
    "a count or an effort": "haul hauls tow tows set sets station stations sample samples "
    "sampled nobs nhauls ntows nsets nsamples nstations trip trips effort hooks hours vessel "
    "vessels boat boats ship kw kwdays wdays seadays kwh esfuerzo esforço aufwand innsats",
    "a place": "area areas depth depths lat latitude lon longitude stratum strata zone coverage",
    "a flag or a label": "flag flags use used include included exclude excluded valid quality qc "
    "id code name type comment comments note notes remark remarks unit units",
    "another quantity": "weight weights length temp temperature sst salinity nao amo pdo enso "
    "price cost catchability",
}
# With a number after them these name a series, as in "cpue_area2".
_NUMBERED = re.compile(r"\b(?:area|stratum|zone|vessel|quarter) [0-9]+\b|\bsd [23][0-9]\b")
_QUANTILE = re.compile(r"\b[qplu] (?:0[0-9]+|2 5|[0-9]{2,3}|0 [0-9]+)\b|\b(?:2 5|97 5|025|975)$")
_PERCENTAGE = re.compile(r"[0-9]\s*%")
_BRACKETS = re.compile(r"[(\[].*", re.DOTALL)
_PER_UNIT = re.compile(r" per(?: [0-9]+)?(?: unit)?(?: [^ ]+)?(?: [23]\b)?")
_STEMS = re.compile(r"(indices|index|[cl]pue|surveys?|abundance|biomass)", re.IGNORECASE)
_WORD = re.compile(r"[^\W\d_]+|[0-9]+")
_LONGEST_HEADER = 200
_MOST_COMPARED = 100  # the work grows with the cube


def words_of(header: str) -> list[str]:
    """A header's words and numbers in lower case, without a divisor such as "per haul"."""
    text = unicodedata.normalize("NFKC", header[:_LONGEST_HEADER]).replace("/", " per ")
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _STEMS.sub(r" \1 ", text))
    return _PER_UNIT.sub("", " ".join(_WORD.findall(text.casefold()))).split()


def without_unit(header: str) -> str:
    return _BRACKETS.sub("", header)


def side_role(header: str) -> str | None:
    """What a column holds, such as "a limit", if its header says that it is no series to fit."""
    words = _NUMBERED.sub("", " ".join(words_of(header)))
    if _PERCENTAGE.search(header) or _QUANTILE.search(words):
        return "a limit"
    # A unit may well mention hauls or weight.
    outside = _NUMBERED.sub("", " ".join(words_of(without_unit(header))))
    if "lb" in outside.split():  # in brackets it is a pound
        return "a limit"
    unit = words.removeprefix(outside).split()
    for roles, text in ((_UNCERTAINTY, words), (_CIRCUMSTANCES, outside)):
        for role, signs in roles.items():
            if set(signs.split()) & set(text.split()):
                return role
    for role, signs in _CIRCUMSTANCES.items():
        if len(unit) == 1 and unit[0] != "weight" and unit[0] in signs.split():
            return role
    return None


def lies_between(low: Series, middle: Series, high: Series) -> bool:
    """Whether two series enclose a third in just its years, and stay as near as limits do."""
    seen = ~np.isnan(low) & ~np.isnan(high)
    if seen.sum() < 5 or np.isnan(middle[seen]).any():
        return False
    low, middle, high = low[seen], middle[seen], high[seen]
    enclosed = (low <= middle) & (middle <= high)
    return bool(enclosed.all() and (low < high).any() and np.median(high - 3 * middle) < 0)


def lies_midway(low: Series, middle: Series, high: Series) -> bool:
    """Whether a series is the centre of two others in every year, on the plain or the log scale."""
    centres = (low + high) / 2, np.sqrt(np.abs(low * high))
    return any(not (np.abs(centre - middle) > 0.03 * (high - low)).any() for centre in centres)


def enclosing_triples(series: Mapping[str, Series]) -> Iterator[tuple[str, str, str]]:
    """The names of each low, middle and high series for which `lies_between` holds."""
    if len(series) > _MOST_COMPARED:
        return
    for middle, values in series.items():
        below = [name for name, other in series.items() if not (other > values).any()]
        above = [name for name, other in series.items() if not (other < values).any()]
        for low, high in product(below, above):
            if middle not in (low, high) and lies_between(series[low], values, series[high]):
                yield low, middle, high


def centred_triples(series: Mapping[str, Series]) -> Iterator[tuple[str, str, str]]:
    """Those of the enclosing triples whose middle is their centre."""
    for names in enclosing_triples(series):
        if lies_midway(*(series[name] for name in names)):
            yield names
