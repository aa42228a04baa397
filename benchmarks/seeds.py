"""How many seeds a suite takes. `--share` lowers all the counts alike."""

share = 1.0


def seeds(count):
    return range(max(round(share * count), 2))
