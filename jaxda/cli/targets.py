"""The grammar of the options that give a target for each year."""

import re
from typing import Any

from jaxda.assessment.advice.targets import Target
from jaxda.cli.options import HOW_TO_WRITE, amount_in, number
from jaxda.core.runtime.errors import InputError

_TARGET_FORM = "targets such as x1,f=0.3,catch=50000,ssb=150000,advice"


def targets_in(text: str | None, option: str, rule: Target | None) -> list[Target] | None:
    def one(word: str) -> Target:
        if word == "advice":
            if rule is None:
                raise InputError(f'"advice" in {option} needs --advice to give its F.')
            return rule
        match = re.fullmatch(r"(?:x|(f|catch|ssb)=)(\d*\.?\d+(?:e[-+]?\d+)?)", word)
        if match is None:
            raise InputError(f'{option} needs {_TARGET_FORM}, but has "{word}". {HOW_TO_WRITE}')
        parse = amount_in if match[1] in ("catch", "ssb") else number
        given: dict[str, Any] = {match[1] or "multiple": parse(match[2], option)}
        return Target(**given)

    return None if text is None else [one(x) for x in text.lower().replace(" ", "").split(",")]
