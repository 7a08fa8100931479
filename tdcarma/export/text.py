"""Keep the user's text as text in each format, and round numbers for print."""

from __future__ import annotations

import math
import re

import numpy as np

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "Δ": r"$\Delta$",
    "±": r"$\pm$",
    "−": "$-$",
    "⁻": "$^-$",
    "¹": "$^1$",
}


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def figure_text(text: str, width: int = 32) -> str:
    """Return a label of one short line, in which Matplotlib finds no mathematics."""
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def number(value: float, form: str = "g") -> str:
    """Format a number with a true minus sign."""
    return format(value, form).replace("-", "−")


def with_error(value: float, error: float) -> str:
    """Return ``value ± error``, rounded to two figures of the error."""
    if not 0 < error < math.inf:
        return number(value)
    form = f".{int(np.clip(1 - math.floor(math.log10(error)), 0, 6))}f"
    return f"{number(value, form)} ± {error:{form}}"


def percent(share: float) -> str:
    """Return a share, never rounded to a certainty that it is not."""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}".replace(".0%", "%")
