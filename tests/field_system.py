"""Made-up Field System logs and .rxg files, from a stated truth."""

from datetime import UTC, datetime, timedelta

START = datetime(2024, 3, 1, 12, tzinfo=UTC)  # day 61
HEAD = ':" N24C1    2024 EXAMPLE  E Xy'


def stamp(seconds):
    time = START + timedelta(seconds=seconds)
    return f"{time:%Y.%j.%H:%M:%S}.{time.microsecond // 10000:02}"


def write_log(path, entries):
    """Each entry is seconds from the start, and then the messages of that moment."""
    with path.open("w") as file:
        for seconds, *messages in entries:
            at = stamp(seconds)
            file.writelines(f"{at}{message}\n" for message in messages)
    return path


def write_rxg(path, lo="range 4000 4400", rcp=((4700, 2.0), (5100, 4.0)), lcp=((4700, 5.0), (5100, 5.0))):
    rows = [f"{pol} {mhz} {k}" for pol, points in (("lcp", lcp), ("rcp", rcp)) for mhz, k in points]
    head = [lo, "2024 01 15", "frequency 1.0", "lcp rcp", "0.11 0.12", "ELEV POLY 0.9 2e-3 -2e-05"]
    path.write_text("\n".join([*head, *rows, "end_tcal_table", "0.0", "end_spillover_table", ""]))
    return path


def on_and_off(tsys_k, tcal_k, counts_per_k=400):
    """Under continuous cal, Tsys is the mean of the two states."""
    return f"{(tsys_k + tcal_k / 2) * counts_per_k:5.0f},{(tsys_k - tcal_k / 2) * counts_per_k:5.0f}"
