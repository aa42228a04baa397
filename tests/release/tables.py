"""The tables of the format-1 fixtures, as the commands print them."""

import shutil

from tests.support import DATA, rows_of, tcal

PINNED = DATA / "release-1"
TCAL_TABLES = [
    (name, table) for name in ("tcal", "killed", "imported") for table in ("bins", "subbands", "detector")
]
OTHER_TABLES = [
    ("passband", "passband"),
    ("passband", "shapes"),
    ("passband", "spurs"),
    ("stability", "stability"),
    ("stability", "allan"),
]


def fixture_copy(folder, name):
    """A copy, so that no test can change a released file."""
    return shutil.copytree(DATA / "format-1", folder / "format-1", dirs_exist_ok=True) / f"{name}.h5"


def table_of(path, table, *options):
    done = tcal("reduce", path, "--table", table, "--csv", "-", *options)
    assert done.returncode == 0, done.stderr
    return rows_of(done.stdout)


def last_digit(text):
    """The size of a printed number's last place."""
    digits, _, exponent = text.partition("e")
    decimals = len(digits.partition(".")[2])
    return 10.0 ** (int(exponent or 0) - decimals) if decimals else 0.0


def assert_same_table(found, pinned):
    """Every pinned cell, to one unit of its last printed digit. Later columns may be added."""
    assert len(found) == len(pinned)
    for new, old in zip(found, pinned, strict=True):
        for column, text in old.items():
            try:
                number = float(text)
            except ValueError:
                assert new[column] == text, (column, old)
            else:
                assert abs(float(new[column]) - number) <= 1.01 * last_digit(text), (column, old, new)
