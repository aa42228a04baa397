"""Large letters for the terminal, to be read from beside the receiver."""

import textwrap

# Each letter's five rows of dots, from the top.
_FONT = {
    "A": ".#. #.# ### #.# #.#",
    "B": "##. #.# ##. #.# ##.",
    "C": ".## #.. #.. #.. .##",
    "D": "##. #.# #.# #.# ##.",
    "E": "### #.. ##. #.. ###",
    "F": "### #.. ##. #.. #..",
    "G": ".## #.. #.# #.# .##",
    "H": "#.# #.# ### #.# #.#",
    "I": "### .#. .#. .#. ###",
    "J": "..# ..# ..# #.# .#.",
    "K": "#.# #.# ##. #.# #.#",
    "L": "#.. #.. #.. #.. ###",
    "M": "#.# ### ### #.# #.#",
    "N": "### #.# #.# #.# #.#",
    "O": ".#. #.# #.# #.# .#.",
    "P": "##. #.# ##. #.. #..",
    "Q": ".#. #.# #.# ##. .##",
    "R": "##. #.# ##. #.# #.#",
    "S": ".## #.. .#. ..# ##.",
    "T": "### .#. .#. .#. .#.",
    "U": "#.# #.# #.# #.# ###",
    "V": "#.# #.# #.# #.# .#.",
    "W": "#.# #.# ### ### #.#",
    "X": "#.# #.# .#. #.# #.#",
    "Y": "#.# #.# .#. .#. .#.",
    "Z": "### ..# .#. #.. ###",
    "0": "### #.# #.# #.# ###",
    "1": ".#. ##. .#. .#. ###",
    "2": "##. ..# .#. #.. ###",
    "3": "##. ..# .#. ..# ##.",
    "4": "#.# #.# ### ..# ..#",
    "5": "### #.. ##. ..# ##.",
    "6": ".## #.. ### #.# ###",
    "7": "### ..# .#. .#. .#.",
    "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ##.",
    ".": "... ... ... ... .#.",
    "-": "... ... ### ... ...",
    "_": "... ... ... ... ###",
    "+": "... .#. ### .#. ...",
    "/": "..# ..# .#. #.. #..",
    " ": ". . . . .",
}
_DOTS_HIGH = 5
_LETTER_PITCH = 4  # dots, with the gap
# A character cell holds two dots, one above the other.
_HALF_BLOCKS = {"..": " ", "#.": "▀", ".#": "▄", "##": "█"}


def large(text: str, width: int, height: int) -> list[str]:
    """The lines of the largest form that fits. There are none if no form does, or if the font lacks a letter."""
    text = text.upper()
    if not text.strip() or not set(text) <= set(_FONT):
        return []
    for lines in (_full_size(text), _half_size(text), _wrapped(text, width)):
        if len(lines) <= height and max(map(len, lines)) <= width:
            return lines
    return []


def _dots(text: str) -> list[str]:
    letters = [_FONT[char].split() for char in text]
    return [".".join(letter[row] for letter in letters) for row in range(_DOTS_HIGH)]


def _full_size(text: str) -> list[str]:
    return [row.replace(".", "  ").replace("#", "██") for row in _dots(text)]


def _half_size(text: str) -> list[str]:
    rows = _dots(text)
    rows.append("." * len(rows[0]))
    lines = []
    for upper, lower in zip(rows[0::2], rows[1::2], strict=True):
        lines.append("".join(_HALF_BLOCKS[top + bottom] for top, bottom in zip(upper, lower, strict=True)))
    return lines


def _wrapped(text: str, width: int) -> list[str]:
    parts = textwrap.wrap(text, max(width // _LETTER_PITCH, 1), break_long_words=False)
    return [line for part in parts for line in _half_size(part)]
