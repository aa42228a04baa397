"""Readers that accept only what each observatory's format allows. They share nothing with the exporter.

Each takes a file's bytes. A table comes back as rows of (MHz, K), in the file's order.
"""

import io
import math
import re
from itertools import groupby, pairwise
from xml.etree import ElementTree

from astropy.io import fits

GBT_COLUMNS = ["FREQUENCY", "RX_TEMP", "LOW_CAL_TEMP", "HIGH_CAL_TEMP"]


def _rising(rows):
    assert rows and all(a[0] < b[0] for a, b in pairwise(rows))
    assert all(0 <= kelvin < math.inf for _, kelvin in rows)
    return rows


def gbt(data):
    """The primary header, and by feed, receptor and polarization each column's table."""
    with fits.open(io.BytesIO(data)) as units:
        units.verify("exception")
        head, tables = units[0].header, {}
        assert units[0].data is None and head["INSTRUME"] == "Measurements"
        assert {"RECEIVER", "DATE-OBS", "MIN_FREQ", "MAX_FREQ", "NBEAM"} <= set(head)
        for unit in units[1:]:
            assert unit.name == "RX_CAL_INFO" and unit.columns.names == GBT_COLUMNS
            assert unit.columns.units == ["Hz", "K", "K", "K"]
            assert list(unit.header["TFORM*"].values()) == ["1E"] * 4
            assert {"EXTVER", "TESTDATE", "BANDWDTH", "ENGINEER", "TECH"} <= set(unit.header)
            key = tuple(unit.header[name] for name in ("FEED", "RECEPTOR", "POLARIZE"))
            assert key not in tables and key[2] in ("L", "R", "X", "Y")
            mhz = [hz / 1e6 for hz in unit.data["FREQUENCY"].tolist()]
            tables[key] = {
                name: _rising(list(zip(mhz, unit.data[name].tolist(), strict=True)))
                for name in GBT_COLUMNS[1:]
            }
    return head, tables


def discos(data):
    """The root's name, and by feed and polarization a table or the coefficients."""
    root = ElementTree.fromstring(data)
    space, name = re.fullmatch(r"(\{.*\})(\w+)", root.tag).groups()
    assert space == f"{{urn:schemas-cosylab-com:{name}:1.0}}"
    if name.startswith("MarkCoefficients"):
        parts = ["Feed", "Polarization", "Coefficients"]
    else:
        parts = ["Polarization", "SkyFrequency", "NoiseMark"]
        parts = parts if name == "NoiseMarkLookUpTable" else ["Feed", *parts]
    found = {}
    for entry in root:
        assert entry.tag == f"{space}MarkEntry" and [child.tag for child in entry] == [
            space + p for p in parts
        ]
        text = dict(zip(parts, (child.text for child in entry), strict=True))
        key = int(text["Feed"]) if "Feed" in text else None, text["Polarization"]
        if "Coefficients" in text:
            # The reader takes each polarization's entries by position.
            assert key[0] == sum(pol == key[1] for _, pol in found)
            found[key] = [float(word) for word in text["Coefficients"].split(",")]
        else:
            found.setdefault(key, []).append((float(text["SkyFrequency"]), float(text["NoiseMark"])))
    assert set(found) == {(feed, pol) for feed, _ in found for pol in ("LEFT", "RIGHT")}
    return name, found


def band_mean_k(coefficients, low_ghz, high_ghz):
    """As DISCOS takes it: from the integral of each term."""
    powers = range(len(coefficients), 0, -1)
    terms = [c / n * (high_ghz**n - low_ghz**n) for c, n in zip(coefficients, powers, strict=True)]
    return sum(terms) / (high_ghz - low_ghz)


def difx(data):
    """By antenna, receiver and polarization."""
    assert data.endswith(b"\n") and all(len(line) < 98 for line in data.split(b"\n"))
    rows = [line.split() for line in data.decode().splitlines() if line and not line.startswith("#")]
    antennas = [antenna for antenna, _ in groupby(words[0] for words in rows)]
    assert len(antennas) == len(set(antennas))
    found = {}
    for (antenna, receiver), block in groupby(rows, lambda words: tuple(words[:2])):
        block = [[float(word) for word in words[2:]] for words in block]
        assert len(antenna) <= 7 and len(receiver) <= 7 and (antenna, receiver, "R") not in found
        found[antenna, receiver, "R"] = _rising([(mhz, right) for mhz, right, _ in block])
        found[antenna, receiver, "L"] = _rising([(mhz, left) for mhz, _, left in block])
    return found


def meerkat(data):
    """The settings that its comments make, and its table."""
    lines = data.decode().splitlines()
    settings = [re.match(r"#\s*([a-z]\w*)\s*[:=]\s*(.+)", line) for line in lines]
    cells = [line.split(",") for line in lines if not line.startswith("#")]
    rows = _rising([(float(hz) / 1e6, float(kelvin)) for hz, kelvin in cells])
    return dict(found.groups() for found in settings if found), rows
