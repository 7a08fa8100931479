"""Match value columns with error columns by name, and tell their images and bands."""

from __future__ import annotations

import re
import string

from .layout import Role
from .names import BAND, IMAGE, Name, photometric, short_quantity, without_first
from .table import Table

LENS_IMAGE = re.compile(rf"{IMAGE}|[A-Da-d]{{2,4}}|[A-Da-d]\d[A-Da-d]?\d")


def pair_by_name(
    table: Table, indices: list[int], units: str | None, is_long: bool
) -> tuple[dict[int, Role], str]:
    """Return the roles of the value and error columns among `indices`, and any doubt.

    `is_long` says that another column names each row's image.
    """
    names = {index: photometric(table.names[index]) for index in indices if table.names[index]}
    names = {index: _short_error(name, names) for index, name in names.items()}
    values = [index for index, name in names.items() if not name.is_error]
    telling = [i for i in values if names[i].quantity or LENS_IMAGE.fullmatch(names[i].key)]
    pairs = _match(names, telling) or _match(names, values, by_position=False)

    # The same photometry may be given both ways.
    preferred = [i for i in pairs if names[i].quantity == (units or "mag")]
    other = "mag" if units == "flux" else "flux"
    pairs = {i: e for i, e in pairs.items() if not (preferred and names[i].quantity == other)}
    lacking = [i for i in telling if i not in pairs and names[i].quantity not in ("", other)]
    lacking = [i for i in lacking if re.fullmatch(f"{IMAGE}?", names[i].key)]
    doubt = ""
    if lacking and (len(pairs) < 2 - is_long or any(names[i].key in ("a", "b") for i in lacking)):
        doubt = f"No column of errors was found for {table.title(lacking[0])}."

    labels, label_doubt = _labels([names[index] for index in pairs], is_long, table.notes)
    roles = {}
    for (value, error), label in zip(pairs.items(), labels, strict=True):
        if label is not None:
            roles[value], roles[error] = Role("value", *label), Role("error", *label)
    return roles, doubt or label_doubt


def _short_error(name: Name, names: dict[int, Name]) -> Name:
    """Read ``e_mA``, ``dmag`` or ``Ae`` as an error if the column that it belongs to is there.

    Without that condition the D of ``Dmag`` could not be told from the d of ``dmag``.
    """
    if name.is_error or not name.words:
        return name
    keys = {other.key for other in names.values() if not other.is_error and other is not name}
    readings = []
    if name.key[0] in "edsδ":
        readings.append(without_first(name.words))
    if name.words[0].lower() == "delta":
        readings.append(name.words[1:])
    if name.key[-1] == "e":
        readings.append((*name.words[:-1], name.words[-1][:-1]))
    for words in readings:
        error = short_quantity(Name(True, name.quantity, words))
        if error.key in keys:
            return error
    return name


def _match(names: dict[int, Name], values: list[int], by_position: bool = True) -> dict[int, int]:
    """Give each value the error of the same label, or else a nameless one right after it."""
    free = [index for index, name in names.items() if name.is_error]
    pairs = {}

    def agree(value: int, error: int) -> bool:
        return {names[value].quantity, names[error].quantity} != {"mag", "flux"}

    for value in values:
        fitting = [e for e in free if names[e].key == names[value].key and agree(value, e)]
        if fitting:
            pairs[value] = min(fitting, key=lambda e: (e < value, abs(e - value)))
            free.remove(pairs[value])
    for value in values if by_position else ():
        error = value + 1
        if value not in pairs and error in free and agree(value, error):
            key = names[error].key
            is_another_image = LENS_IMAGE.fullmatch(key) and not key.isdigit()
            if not is_another_image or names[value].key.startswith(key):
                pairs[value] = error
    return dict(sorted(pairs.items()))


def _labels(
    names: list[Name], is_long: bool, notes: list[str]
) -> tuple[list[tuple[str, str] | None], str]:
    """Return each pair's image and band (None to leave it out), and any doubt."""
    texts = ["".join(name.words) for name in names]
    if len(texts) > 1 and not any(texts) and not is_long:
        notes.append("The columns name no images, so they are called A, B, … from left to right.")
        letters = string.ascii_uppercase
        return [(letters[n], "") if n < len(letters) else None for n in range(len(texts))], ""
    doubt = ""
    if len(set(texts)) < len(texts):
        doubt = "Several columns have the same name."
    if is_long:
        return [("", text if len(texts) > 1 else "") for text in texts], doubt

    for pattern in (rf"(?P<i>{IMAGE}) ?(?P<b>{{}})", rf"(?P<b>{{}}) ?(?P<i>{IMAGE})"):
        # A band that is a word of its own may have any name.
        pattern = pattern.format(rf"{BAND}|(?<= )[^\W\d]\w*|^[^\W\d]\w*(?= )")
        matches = [re.fullmatch(pattern, " ".join(name.words)) for name in names]
        images = {match["i"].upper() for match in matches if match}
        is_plain = any(re.fullmatch(IMAGE, text) for text in texts)
        if len(images) > 1 and images & {"A", "A1", "1"} and not is_plain:
            return [(m["i"].upper(), m["b"]) if m else None for m in matches], doubt

    if all(re.fullmatch(BAND, text) for text in texts):
        if len(texts) > 1:
            doubt = f"The columns for {', '.join(texts)} look like bands rather than images."
        elif texts and texts[0].upper() != "B":
            return [("", texts[0])], doubt
    is_mixed = any(texts) and not all(texts)
    if is_mixed and sum(map(bool, texts)) < 2:
        doubt = "Some columns name their image and some do not."
    return [None if is_mixed and not text else (image_name(text), "") for text in texts], doubt


def image_name(text: str) -> str:
    """Return "A" for "a" or "image A", and "1" for "1.0"."""
    text = re.sub(r"^(?:image|img)[ _-]*(?=\w)|(?<=\d)\.0$", "", text, flags=re.IGNORECASE)
    return text.upper() if LENS_IMAGE.fullmatch(text) else text
