"""Units that one column may mix: multiples of each other, and debits beside credits."""

import re
from collections import Counter

_PREFIXES = {"n": 1e-9, **dict.fromkeys("µμu", 1e-6), "m": 1e-3, "c": 0.01, "": 1.0, "k": 1e3}
_PREFIXES |= {letter: 1e3**power for power, letter in enumerate("KMGT", 1)}
_PREFIXES |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGT", 1)}
_MULTIPLE = re.compile(rf"({'|'.join(_PREFIXES)})(s|m|g|Wh?|V|A|Hz|Pa|B|[Bb]/s|bps)")
_DEBITS = {"C": "D", "CR": "DR", "Cr": "Dr", "H": "S"}


def unit_ratios(found: Counter[str]) -> dict[str, float]:
    """The unit to read in, and then those that convert to it, each with its worth in the first."""
    for credit, debit in _DEBITS.items():
        if set(found) == {credit, debit}:
            return {credit: 1, debit: -1}
    [(main, _)] = found.most_common(1)
    if not (own := _MULTIPLE.fullmatch(main)):
        return {main: 1}
    alike = (parts for parts in map(_MULTIPLE.fullmatch, [main, *found]) if parts and parts[2] == own[2])
    return {parts[0]: _PREFIXES[parts[1]] / _PREFIXES[own[1]] for parts in alike}
