"""What the releases made of their own files.

The published method gives the same digits. The joint method must agree within the uncertainty.
"""

import json
import shutil

import pytest

from tests.release.tables import OTHER_TABLES, PINNED, TCAL_TABLES, assert_same_table, fixture_copy, table_of
from tests.support import DATA

SECOND_RELEASE = json.loads((DATA / "release-2" / "joint.json").read_text("utf-8"))


def pinned(kind, name, table):
    return json.loads((PINNED / f"{kind}.json").read_text("utf-8"))[f"{name} {table}"]


@pytest.mark.parametrize(("name", "table"), TCAL_TABLES)
def test_a_table_of_the_published_method(name, table, tmp_path):
    found = table_of(fixture_copy(tmp_path, name), table, "--method", "published")
    assert_same_table(found, pinned("published", name, table))


def assert_within_the_uncertainty(found, released):
    """One standard uncertainty: the smaller of the released one and ours."""
    assert len(found) == len(released)
    for new, old in zip(found, released, strict=True):
        assert all(new[label] == old[label] for label in ("pol", "band", "diode_db", "flags"))
        for name in ("tcal_k", "trx_k"):
            assert bool(new[name]) == bool(old[name])
            if old[name]:
                u_k = min(float(old[f"u_{name}"]), float(new[f"u_{name}"]))
                assert abs(float(new[name]) - float(old[name])) < u_k, (name, old, new)


@pytest.mark.parametrize(("name", "table"), [one for one in TCAL_TABLES if one[1] != "subbands"])
def test_a_session_of_the_first_release(name, table, tmp_path):
    assert_within_the_uncertainty(table_of(fixture_copy(tmp_path, name), table), pinned("joint", name, table))


@pytest.mark.parametrize("key", SECOND_RELEASE)
def test_a_session_of_the_second_release(key, tmp_path):
    path, table = key.split()
    folder, name = path.split("/")
    copy = shutil.copytree(DATA / folder, tmp_path / folder) / name
    assert_within_the_uncertainty(table_of(copy, table), SECOND_RELEASE[key])


@pytest.mark.parametrize(("name", "table"), OTHER_TABLES)
def test_a_table_of_another_measurement(name, table, tmp_path):
    assert_same_table(table_of(fixture_copy(tmp_path, name), table), pinned("other", name, table))
