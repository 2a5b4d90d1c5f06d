"""Frames as plain values, so that a test can state the whole reading."""

import ast
import re


def contents(frame):
    """{series: {date or row: value}}, without the missing values."""
    return {
        name: {str(place).removesuffix(" 00:00:00"): value for place, value in series.dropna().items()}
        for name, series in frame.items()
    }


def notes(frame):
    return "\n".join(frame.attrs["notes"])


def advice(message):
    """The options with values that a message offers, in its order, each as keyword arguments."""
    option = r"""(\w+)=(False|True|\d+|'[^']*'|\[[^]]*\]) \(--[^)]*\)"""
    offers = (re.findall(option, offer[0]) for offer in re.finditer(f"{option}(?: with {option})?", message))
    return [{name: ast.literal_eval(value) for name, value in offer} for offer in offers]
