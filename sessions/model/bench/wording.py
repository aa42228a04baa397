"""What is wrong with a bench file's text or with one of its values, in the words of the manual."""

import json
import re
from collections.abc import Mapping
from typing import Any

_LONGEST_QUOTE = 70  # characters
_BY_TYPE = {
    "tuple_type": "should be two numbers in brackets, as in [100, 600]",
    "dict_type": "should be a table of keys and values, under its own [heading] or in { }",
    "model_type": "should be a table of keys and values, under its own [heading] or in { }",
    "string_type": "should be text in quotes",
    "string_too_short": "should not be empty",
    "string_pattern_mismatch": "is not allowed here",
    "float_type": "should be one number",
    "float_parsing": "should be a number, with a decimal point and no quotes or unit",
    "finite_number": "should be a number",
    "int_type": "should be one whole number",
    "int_parsing": "should be a whole number, with no quotes or unit",
    "int_from_float": "should be a whole number",
    "bool_type": "should be true or false",
    "bool_parsing": "should be true or false",
}
_UNIT_HINTS = {
    "temperature_k": "It is in kelvin: 21 °C is 294.15",
    "ambient_k": "It is in kelvin: 21 °C is 294.15",
    "physical_k": "It is in kelvin: 21 °C is 294.15",
    "pressure_hpa": "It is in hPa, which is mbar",
    "reflection": "It is a share of the power: 1 % is 0.01",
    "return_loss_db": "A loss is written without a minus sign",
    "window_loss_db": "A loss is written without a minus sign",
    "pad_db": "A loss is written without a minus sign",
    "elevation_deg": "It is in degrees",
}


def about_value(problem: Mapping[str, Any], key: str) -> str:
    """`problem` is one of pydantic's errors, and `key` is where it lies."""
    kind, found = problem["type"], problem["input"]
    message: str = problem["msg"].removeprefix("Value error, ")
    message = re.sub(r"^(Input|String|Value) should", "should", message)
    if kind in _BY_TYPE:
        message = _BY_TYPE[kind]
    elif kind == "list_type":
        message = _about_a_list(found, key)
    elif kind in ("too_short", "too_long"):
        message = _about_a_length(problem["ctx"])
    if kind == "string_pattern_mismatch" and key.endswith(".input"):
        message = "should be a letter from A to D, or a number from 1 to 8"
    if not isinstance(found, dict):
        message += f" (found {as_toml(found)})"
    hint = _UNIT_HINTS.get(key.rpartition(".")[2])
    if hint and kind.startswith(("greater_than", "less_than")):
        message += f". {hint}"
    return message


def _about_a_list(found: object, key: str) -> str:
    if isinstance(found, dict):
        return f"should be a list of tables: write [[{key}]] with two brackets, or [{{ ... }}]"
    if key.endswith(".lo"):
        return "should be a list of LOs, as in [{ mhz = 8000 }]"
    return f"should be a list in brackets, as in [{as_toml(found)}]"


def _about_a_length(limits: Mapping[str, Any]) -> str:
    if limits["field_type"] == "Tuple":
        return _BY_TYPE["tuple_type"]
    if "max_length" in limits:
        return f"should have at most {limits['max_length']} entries"
    return "should not be empty" if limits["min_length"] == 1 else f"needs {limits['min_length']} entries"


def as_toml(value: object) -> str:
    """As the user typed it, near enough. A long one is cut."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}…"


def about_syntax(error: Exception, text: str) -> str:
    """The parser's complaint, the line that it is about, and the likely cure."""
    complaint = str(error)
    number = re.search(r"at line (\d+)", complaint)
    lines = text.rstrip().split("\n")
    line = lines[min(int(number[1]), len(lines)) - 1 if number else -1].strip()
    if isinstance(error, RecursionError):
        return "its brackets are nested too deeply."
    return f"{complaint}.\n  {line[:_LONGEST_QUOTE]}\n{_cure(complaint, line)}"


def _cure(complaint: str, line: str) -> str:
    value = line.partition("=")[2].partition("#")[0]
    if re.search("overwrite|twice|Duplicate|redefine", complaint):
        return "This key or [heading] is there twice. Keep one."
    if re.search("[“”„‘’«»]", line):
        return 'Text needs plain "quotes", not a word processor\'s.'
    if "\\" in value:
        return "Write a Windows path in 'single quotes', or with / in place of \\."
    if re.match(r"\s*\[?[-+]?[\d.]+\s*(?![eE][-+]?\d)[A-Za-z°%]", value):
        return "A number takes no unit here: the key's name says which it is."
    if re.match(r"\s*(True|False|TRUE|FALSE|yes|no)\s*$", value):
        return "Write true or false, in lower case."
    if line and "=" not in line and not line.startswith("["):
        return "Each line is key = value, or a [heading]. A comment begins with #."
    return 'Text needs plain "quotes", numbers a decimal point with a digit on each side, and a list its [brackets].'
