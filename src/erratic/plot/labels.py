"""Series names on a plot: as plain text, in a font that has their letters, and without overlap."""

import math
from collections.abc import Hashable, Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.axes import Axes

from erratic.plot.canvas import inches
from erratic.plot.sizes import TICK_LETTERS

TITLE_LETTERS = 70
SMALLEST_FONT, LARGEST_FONT = 6.0, 9.0
LINE_SPACING = 1.1


def set_title(ax: Axes, name: Hashable) -> None:
    """Put a series' name above the axes."""
    text = shortened(name, TITLE_LETTERS)
    ax.set_title(text, loc="left", fontsize=11, **_plain(text))


def label_rows(ax: Axes, names: Sequence[Hashable]) -> None:
    """Name rows 0, 1, ... from the top; only every few of them if the axes are too small for all."""
    ticks, texts, size = _fitting(names, inches(ax)[1])
    ax.set_yticks(ticks, texts, fontsize=size, **_plain("".join(texts)))
    ax.tick_params(axis="y", length=0 if len(ticks) == len(names) else 2)
    ax.set_ylim(len(names) - 0.5, -0.5)


def label_square(ax: Axes, names: Sequence[Hashable]) -> None:
    """Name the rows and the columns of a square matrix alike."""
    ticks, texts, size = _fitting(names, min(inches(ax)))
    style = {"fontsize": size, **_plain("".join(texts))}
    ax.set_xticks(ticks, texts, rotation=90 if max(map(len, texts)) > 2 else 0, **style)
    ax.set_yticks(ticks, texts, **style)
    ax.tick_params(length=0 if len(ticks) == len(names) else 2)


def _fitting(names: Sequence[Hashable], room: float) -> tuple[range, list[str], float]:
    """Which names fit along `room` inches, their texts, and their font size."""
    size = 72 * room / len(names) / LINE_SPACING
    step = math.ceil(SMALLEST_FONT / size)
    ticks = range(0, len(names), step)
    return ticks, [shortened(names[tick], TICK_LETTERS) for tick in ticks], min(size * step, LARGEST_FONT)


def shortened(name: Hashable, letters: int) -> str:
    """Long names lose their middle, because related series tend to differ at one end."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    half = letters // 2
    return text if len(text) <= letters else f"{text[:half]}…{text[1 - half :]}"


def _plain(text: str) -> dict[str, Any]:
    """Text properties under which `$` and `_` are ordinary letters, and other scripts have a font."""
    fallbacks = {_family_with(letter) for letter in set(text) if not letter.isascii()}
    families = [*mpl.rcParams["font.family"], *sorted(fallbacks - {""})]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@cache
def _family_with(letter: str) -> str:
    """An installed font family that can draw the letter, or ""."""
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != "DejaVu Sans"):
        is_regular = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        if is_regular and letter in _letters_of(font.fname):
            return font.name
    return ""


@cache
def _letters_of(font_file: str) -> str:
    try:
        return "".join(map(chr, font_manager.get_font(font_file).get_charmap()))
    except (OSError, RuntimeError):  # Matplotlib's list outlives fonts that were removed.
        return ""
