"""A saved fit's `conf`, as the entries of a configuration file."""

import math

import numpy as np

from jaxda.io.cells.rows import Row
from jaxda.io.sam.entries import Entry
from jaxda.io.sam.keys import SAM_KEYS
from jaxda.io.sam.saved.parts import Part, refuse_unknown

# Every version has these. A default in their place would be another model.
_NEEDED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "keyLogFsta", "corFlag", "keyLogFpar", "keyQpow"),
    *("keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct", "keyCorObs", "fbarRange"),
    *("stockRecruitmentModelCode", "noScaledYears", "keyBiomassTreat", "obsLikelihoodFlag"),
)
_BY_FLEET = (
    *("maxAgePlusGroup", "obsCorStruct", "keyBiomassTreat", "obsLikelihoodFlag"),
    *("fixVarToWeight", "fracMixObs"),
)
# SAM's template sees only the position of a factor's level.
_LEVELS = {"obsCorStruct": ["ID", "AR", "US"], "obsLikelihoodFlag": ["LN", "ALN", "Dirichlet"]}
# The model's set-up grows with the square of a key's size.
_MOST_VALUES = 4_000


def read_conf(conf: Part, fleet_types: list[int], notes: list[str]) -> dict[str, Entry]:
    """This adds to `notes`."""
    parts, entries = conf.by_name(), {}
    for key in _NEEDED:
        conf.need(key)
    # When SAM leaves a fleet out, it does not shorten all of these.
    lengths = dict.fromkeys(_BY_FLEET, len(fleet_types)) | {"corFlag": fleet_types.count(0)}
    for key, part in parts.items():
        if key not in SAM_KEYS:
            refuse_unknown(key, part)
            continue
        rows = _rows(key, part)
        if key in lengths:
            words, count = [word for row in rows for word in row], lengths[key]
            rows = [words[:count]]
            if len(words) > count and len(set(words)) > 1:
                notes.append(f"{part.label} has {len(words)} values; SAM uses the first {count}.")
        if rows or key != "predVarObsLink":
            entries[key] = Entry(conf.path, key, None, [Row(0, tuple(row)) for row in rows])
    return entries


def _rows(key: str, part: Part) -> list[list[str]]:
    if part.size > _MOST_VALUES:
        raise part.error(f"it has {part.size:,} values, and the limit is {_MOST_VALUES:,}.")
    if not part.size:
        return []
    if key in _LEVELS:
        return [_levels(part, _LEVELS[key])]
    values = part.array()
    if values.ndim > 2:
        raise part.error(f"it must be a vector or a matrix, but has {values.ndim} axes.")
    is_matrix = values.ndim == 2 and key != "keyScaledYears"
    rows = values if is_matrix else values.ravel(order="F")[np.newaxis]
    return [["NA" if math.isnan(x) else repr(x) for x in row] for row in rows.tolist()]


def _levels(part: Part, levels: list[str]) -> list[str]:
    if not part.is_numeric:
        return [word or "NA" for word in part.strings()]
    first = 1 if part.attribute("levels") else 0
    by_code = dict(enumerate(levels, first))
    words = ["NA" if math.isnan(x) else by_code.get(x, f"{x:g}") for x in part.numbers().tolist()]
    if first and (labels := [label or "NA" for label in part.strings()]) != words:
        label, word = next(pair for pair in zip(labels, words, strict=True) if len(set(pair)) > 1)
        raise part.error(
            f"its levels are not in SAM's order, {', '.join(levels)}, so SAM took "
            f"{label[:20]!r} for {word!r}. Correct the levels and fit again."
        )
    return words
