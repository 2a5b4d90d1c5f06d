"""Units that one column may mix: multiples of each other, and debits beside credits."""

import re

import pyarrow as pa

from erratic.reading.cells import matches

_PREFIXES = {"n": 1e-9, **dict.fromkeys("µμu", 1e-6), "m": 1e-3, "c": 0.01, "": 1.0, "k": 1e3}
_PREFIXES |= {letter: 1e3**power for power, letter in enumerate("KMGT", 1)}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGT", 1)}
_MULTIPLE = re.compile(rf"({'|'.join(_PREFIXES)})(s|m|g|Wh?|V|A|Hz|Pa|B|[Bb]/s|bps)")
_CREDITS_AND_DEBITS = (("C", "D"), ("H", "S"), ("CR", "DR"), ("Cr", "Dr"))


def multiples(main: str, units: list[str]) -> dict[str, float]:
    """The worth in the `main` unit of each one that converts to it."""
    if not (own := _MULTIPLE.fullmatch(main)):
        return {main: 1}
    alike = (parts for parts in map(_MULTIPLE.fullmatch, units) if parts and parts[2] == own[2])
    return {parts[0]: _PREFIXES[parts[1]] / _PREFIXES[own[1]] for parts in alike}


def debit_signs(marks: set[str], amounts: pa.Array) -> dict[str, float]:
    """Empty if the amounts have signs already. Single letters may be grades, unless they follow cents."""
    for credit, debit in _CREDITS_AND_DEBITS:
        if marks and marks <= {credit, debit} and not matches(amounts, "[-+].*").any():
            if len(marks) == 2 and (len(debit) > 1 or matches(amounts, r".*[.,]\d\d ?[CDHS]?").all()):
                return {credit: 1, debit: -1}
            if len(debit) > 1 and matches(amounts, r".*\d").any():  # The unmarked go the other way.
                return dict.fromkeys(marks, -1)
    return {}
