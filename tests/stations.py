"""Invented observatories' files in each format, and made-up sessions whose truth is known exactly."""

import io

import numpy as np
from astropy.io import fits

from acquire import api
from sessions.model.readings import Trace
from sessions.model.session import Header, Session
from sessions.model.states import DiodeLevel, Placement, State, Tuning
from tests import strict_formats, strict_rxg
from tests.made_up import LOADS_K, reading_of

# Then each point of a made-up trace comes back as it was, in a row of its own.
EXACT = api.Options("published", bin_mhz=0)
ONLY = DiodeLevel("", 0.0)


def stream(pol, low_mhz, high_mhz, tcals_k, feed=None, points=5, trx_k=30.0, spoilt_mhz=()):
    """The readings of one band. `tcals_k` is a number or a function of MHz, or such things by diode level."""
    tcals_k = tcals_k if isinstance(tcals_k, dict) else {ONLY: tcals_k}
    mhz = np.linspace(low_mhz, high_mhz, points)
    tuning = Tuning(pol, f"{low_mhz}", feed=feed)
    readings = []
    for load, load_k in LOADS_K.items():
        # Where the loads look alike, the bin is flagged.
        seen_k = np.where(np.isin(mhz, spoilt_mhz), LOADS_K["cold"], load_k)
        for level, tcal_k in {None: 0, **tcals_k}.items():
            kelvin = seen_k + trx_k + (tcal_k(mhz) if callable(tcal_k) else tcal_k)
            trace = Trace(mhz * 1e6, 10 * np.log10(1e-8 * kelvin))
            placement = Placement(0.0, 1, low_mhz * 1e6, high_mhz * 1e6)
            readings.append(
                reading_of(State(tuning, load).with_level(level), placement, trace, t_load_k=load_k)
            )
    return readings


def session_of(*streams, simulated=False):
    readings = [reading for own in streams for reading in own]
    return Session(Header("tcal", "import", 1.7e9, simulated=simulated, format_version=2), [], readings)


def exported(session, folder, format, template=None, name="new", **choices):
    """The new file's bytes, and all that was said. `template` is the station's bytes."""
    if template:
        (folder / "theirs").write_bytes(template)
        choices["template"] = folder / "theirs"
    said = api.export(session, folder / name, format, options=EXACT, force=True, **choices)
    return (folder / name).read_bytes(), " ".join(said)


def read_at(rows, mhz):
    """As the observatories do: linear between rows, and held beyond them."""
    return np.interp(mhz, *zip(*rows, strict=True))


# Each station's file is made from rows of (MHz, K of LCP, K of RCP).


def rxg_file(rows, lo="range 1 2"):
    table = [f"rcp {mhz} {right}" for mhz, _, right in rows] + [f"lcp {mhz} {left}" for mhz, left, _ in rows]
    head = ["* Ours", lo, "2020 01 15", "frequency 1.0", "rcp lcp", "0.110 0.120", "ELEV POLY 1.0"]
    return "\n".join(
        [*head, *table, "end_tcal_table", "70.125 80.5", "10 2.5", "end_spillover_table\n"]
    ).encode()


def gbt_file(rows, receptors=((1, "L", "L"), (1, "R", "R")), high_factor=10):
    """Each feed's values are that many times the rows'. The high cal is a multiple of the low one."""
    mhz, left_k, right_k = np.transpose(rows)
    primary = fits.PrimaryHDU()
    primary.header.update(INSTRUME="Measurements", RECEIVER="RcvrTest", MIN_FREQ=1e9, MAX_FREQ=9e10, NBEAM=1)
    primary.header.update(
        {"DATE-OBS": "2011-01-01T00:00:00", "ETAL": (0.99, "rear spillover"), "HISTORY": "Ours"}
    )
    units = [primary]
    for number, (feed, receptor, pol) in enumerate(receptors, 1):
        low_k = feed * (left_k if pol in "LX" else right_k)
        values = [mhz * 1e6, np.full(mhz.size, 55.0), low_k, high_factor * low_k]
        columns = [
            fits.Column(name, "1E", "Hz" if name == "FREQUENCY" else "K", array=own)
            for name, own in zip(strict_formats.GBT_COLUMNS, values, strict=True)
        ]
        units.append(fits.BinTableHDU.from_columns(columns, name="RX_CAL_INFO"))
        units[-1].header.update(
            EXTVER=number, TESTDATE="2011-01-01", RECEPTOR=receptor, FEED=feed, POLARIZE=pol
        )
        units[-1].header.update(BANDWDTH=1e6, ENGINEER="A. Person", TECH="", COMMENT="Their remark")
    fits.HDUList(units).writeto(out := io.BytesIO())
    return out.getvalue()


def xml_file(root, entries):
    """Each entry is its parts by name."""
    lines = [
        "<?xml version='1.0' encoding='ISO-8859-1'?>",
        f'<{root} xmlns="urn:schemas-cosylab-com:{root}:1.0">',
    ]
    lines.append("\t<!-- Misurato a metà <MarkEntry></MarkEntry> -->")
    for parts in entries:
        lines.append(
            f"\t<MarkEntry>{''.join(f'<{tag}>{text}</{tag}>' for tag, text in parts.items())}</MarkEntry>"
        )
    return "\n".join([*lines, f"</{root}>"]).encode("latin-1")


def mark_entries(rows, **first):
    return [
        first | {"Polarization": pol, "SkyFrequency": row[0], "NoiseMark": row[column]}
        for column, pol in ((1, "LEFT"), (2, "RIGHT"))
        for row in rows
    ]


def discos_file(rows):
    return xml_file("NoiseMarkLookUpTable", mark_entries(rows))


def polynomial_file(coefficients, feeds, root="MarkCoefficientsLookUpTable"):
    """Every input has the same polynomial."""
    text = ", ".join(map(repr, coefficients))
    inputs = [(feed, pol) for feed in range(feeds) for pol in ("LEFT", "RIGHT")]
    return xml_file(root, [{"Feed": feed, "Polarization": pol, "Coefficients": text} for feed, pol in inputs])


def difx_file(rows):
    ours = [f"Ys rx {mhz} {right} {left}" for mhz, left, right in rows]
    return "\n".join(
        ["# Ours", "Ef  92cm  310 7.5 7.25", "Ef  92cm  340 7 7", *ours, "Zz 3mm 86000 9 9\n"]
    ).encode()


def meerkat_file(rows):
    lines = ["# pol = H", "# interp = Theirs()", *(f"{mhz * 1e6:f}, {left}" for mhz, left, _ in rows)]
    return "\n".join(lines).encode()


STATION_FILES = {
    "rxg": rxg_file,
    "gbt": gbt_file,
    "discos": discos_file,
    "difx": difx_file,
    "meerkat": meerkat_file,
}


def tables_in(format, data):
    """By a strict reader, the rows of LCP and of RCP. A MeerKAT file has only the first."""
    if format == "rxg":
        table = strict_rxg.read(data)["table"]
        return [table["lcp"], table["rcp"]]
    if format == "gbt":
        _, tables = strict_formats.gbt(data)
        return [own["LOW_CAL_TEMP"] for (_, _, pol), own in sorted(tables.items()) if pol in "LR"]
    if format == "discos":
        _, tables = strict_formats.discos(data)
        return [tables[None, "LEFT"], tables[None, "RIGHT"]]
    if format == "difx":
        tables = strict_formats.difx(data)
        return [tables["Ys", "rx", "L"], tables["Ys", "rx", "R"]]
    return [strict_formats.meerkat(data)[1]]
