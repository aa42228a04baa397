"""What the first release made of its own files.

The values under `joint` change only in a commit that says which wrong result it corrects.
"""

import json

import pytest

from tests.release.tables import OTHER_TABLES, PINNED, TCAL_TABLES, assert_same_table, fixture_copy, table_of


def pinned(kind, name, table):
    return json.loads((PINNED / f"{kind}.json").read_text("utf-8"))[f"{name} {table}"]


@pytest.mark.parametrize("method", ["published", "joint"])
@pytest.mark.parametrize(("name", "table"), TCAL_TABLES)
def test_a_tcal_table(name, table, method, tmp_path):
    found = table_of(fixture_copy(tmp_path, name), table, "--method", method)
    assert_same_table(found, pinned(method, name, table))


@pytest.mark.parametrize(("name", "table"), OTHER_TABLES)
def test_a_table_of_another_measurement(name, table, tmp_path):
    assert_same_table(table_of(fixture_copy(tmp_path, name), table), pinned("other", name, table))
