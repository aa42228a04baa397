"""A reader of .rxg files that accepts only what every rule of the format allows. It shares nothing with ours."""

import math
import re
from itertools import groupby, pairwise


def read(data):
    assert data.endswith(b"\n") and b"\r" not in data and not data.startswith(b"\xef\xbb\xbf")
    lines = data[:-1].split(b"\n")
    assert all(0 < len(line) <= 254 and not line[:1].isspace() for line in lines)
    numbered = [
        (n, line.decode("ascii").split()) for n, line in enumerate(lines) if not line.startswith(b"*")
    ]
    records = [words for _, words in numbered]
    assert all(
        word == word.lower() or word in ("ELEV", "ALTAZ", "POLY") for words in records for word in words
    )
    lo, date, beam, pols, dpfu, gain, *rest = records
    assert lo[0] == "fixed" or (lo[0] == "range" and float(lo[1]) <= float(lo[2]))
    assert len([int(word) for word in date]) == 3 and beam[0] in ("frequency", "constant")
    assert pols in (["lcp"], ["rcp"], ["lcp", "rcp"]) and len(dpfu) == len(pols)
    assert gain[0] in ("ELEV", "ALTAZ") and gain[1] == "POLY"
    count = rest.index(["end_tcal_table"])
    rows, trec, spillover = rest[:count], rest[count + 1], rest[count + 2 :]
    assert count <= 1200 and numbered[6 + count][0] - numbered[6][0] == count
    table = {}
    for pol, block in groupby(rows, lambda words: words[0]):
        assert pol in pols and pol not in table
        block = list(block)
        assert all(
            len(words) == 3 and all(re.fullmatch(r"\d+\.\d\d+", w) for w in words[1:]) for words in block
        )
        table[pol] = [(float(mhz), float(kelvin)) for _, mhz, kelvin in block]
        assert len(block) >= 2 and all(a[0] < b[0] for a, b in pairwise(table[pol]))
        assert all(0 < kelvin < math.inf for _, kelvin in table[pol])
    assert len(trec) == len(pols) and spillover[-1] == ["end_spillover_table"] and len(spillover) <= 21
    trec_k = dict(zip(pols, map(float, trec), strict=True))
    return {"head": records[:6], "table": table, "trec": trec_k, "spillover": spillover[:-1]}
