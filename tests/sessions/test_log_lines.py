"""Splitting a Field System log into lines."""

import bz2
import gzip
from datetime import UTC, datetime

import pytest

from sessions.errors import TcalError
from sessions.importers.field_system.log_lines import Kind, LogLines

pytestmark = pytest.mark.quick
AT = "2024.060.08:10:35.51"


def test_each_kind_of_line(tmp_path):
    messages = ["/tpi/1u, 16", "#onoff#VAL casa 1", ":data_valid=on", "&setup/lo=", "?ERROR m5 -9", ';"lo=a']
    path = tmp_path / "a.log"
    path.write_text("".join(f"{AT}{message}\n" for message in messages))
    lines = list(LogLines(path))
    assert {line.time for line in lines} == {datetime(2024, 2, 29, 8, 10, 35, 510000, UTC)}
    assert [line[1:] for line in lines] == [
        (Kind.REPLY, "tpi", "1u, 16", ""),
        (Kind.PROGRAM, "val", "casa 1", "onoff"),
        (Kind.COMMAND, "data_valid", "on", ""),
        (Kind.LISTING, "setup", "lo=", ""),
        (Kind.ERROR, "error", "m5 -9", ""),
        (Kind.COMMENT, "", "lo=a", ""),
    ]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lambda b: b.decode().encode("utf-16")])
def test_cut_lines_are_skipped_and_counted(tmp_path, pack):
    broken_into = f"{AT}/tpi/1u,1{AT}/tpi/2u,22"
    text = f"{broken_into}\r\n\n35.51/tpi/3u,3\n2023.366.08:10:35.51/tpi/4u,4\n{AT}/tpi/5u,5"
    path = tmp_path / "a.log"
    path.write_bytes(pack(text.encode()))
    lines = LogLines(path)
    assert [line.text for line in lines] == ["2u,22"]
    assert (lines.whole, lines.cut) == (1, 4)


def test_a_missing_log_is_named(tmp_path):
    with pytest.raises(TcalError, match=r"none\.log: No such file"):
        list(LogLines(tmp_path / "none.log"))
