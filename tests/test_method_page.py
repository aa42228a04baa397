"""docs/method.md alone must be enough to repeat its example, and must say what the program does."""

import re

import numpy as np
from pytest import approx

from acquire import api
from sessions.model.bench.assumptions import Assumptions
from sessions.reduction.ledger.steps import CORRECTIONS
from tests.support import ROOT, rows_of

PAGE = (ROOT / "docs" / "method.md").read_text("utf-8")


def table(first_heading):
    """Its rows, as lists of cells."""
    lines = re.search(rf"^\| {first_heading} \|.*\n\|-.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)[1]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines.splitlines()]


def numbers(text):
    return [float(word) for word in text.split(", ")]


def trx_and_tcal(power, load_k):
    (hot, cold, on), (hot_k, cold_k, on_k) = power, load_k
    y = hot / cold
    return (hot_k - y * cold_k) / (y - 1), (on - cold) * (hot_k - cold_k) / (hot - cold) - (on_k - cold_k)


def the_example_by_hand():
    """Trx and Tcal after each step, from the page's readings and input quantities."""
    readings = [(name, float(seconds), p) for name, seconds, each in table("Reading") for p in numbers(each)]
    given = {name.split(" (")[0]: np.array(values, float) for name, *values in table("Input quantity")}
    power = np.array(
        [np.mean([p for name, _, p in readings if name == state]) for state in ("hot", "cold", "on")]
    )
    seconds, cold = np.array([reading[1:] for reading in readings if reading[0] == "cold"]).T
    load_k = np.array([295, 76.45495, 76.45495])
    yield "textbook", trx_and_tcal(power, load_k)

    quantum_k = 0.04799243 * 21.845
    load_k = quantum_k / np.expm1(quantum_k / load_k)
    yield "load brightness", trx_and_tcal(power, load_k)

    power = power - given["F"]
    yield "floor", trx_and_tcal(power, load_k)

    power = power * np.exp(-given["d"] * given["t of the drift"])
    yield "drift", trx_and_tcal(power, load_k)

    load_k = load_k + given["v·t"]
    yield "cold warming", trx_and_tcal(power, load_k)

    k = 1 / (1 + given["s"])
    shown = given["R"] * ((power + given["F"]) / given["R"]) ** k
    power = shown - given["R_F"] * (given["F"] / given["R_F"]) ** k
    yield "log scale", trx_and_tcal(power, load_k)

    power[2] = power[1] + (power[2] - power[1]) / (1 + given["q"][2])
    yield "incremental scale", trx_and_tcal(power, load_k)

    power[1] += np.average(cold, weights=seconds) - cold.mean()
    yield "weighting", trx_and_tcal(power, load_k)


def printed_results_k():
    return {step: (float(cells[-2]), float(cells[-1])) for step, *cells in table("After")}


def test_the_example_follows_from_the_page_alone():
    by_hand, printed = dict(the_example_by_hand()), printed_results_k()
    assert [*by_hand, "fit"] == list(printed)
    for step, kelvin in by_hand.items():
        assert kelvin == approx(printed[step], abs=0.003), step
    *terms, combined = (np.array(row[-2:], float) for row in table("Source"))
    assert np.linalg.norm(terms, axis=0) == approx(combined, abs=0.001)


def test_the_example_is_what_the_program_gives(fast):
    lines = rows_of(api.to_csv(fast.results, "corrections"))
    own = [
        line for line in lines if (line["pol"], line["sky_mhz"], line["diode_db"]) == ("LCP", "21845", "6")
    ]
    sums_k = np.cumsum([(float(line["d_trx_k"]), float(line["d_tcal_k"])) for line in own], axis=0)
    after = {line["step"]: tuple(sum_k) for line, sum_k in zip(own, sums_k, strict=True)}
    for step, kelvin in printed_results_k().items():
        assert after[step] == approx(kelvin, abs=0.001), step

    row = next(row for row in fast.results.bins if (row.sky_mhz, row.diode_db) == (21845, 6))
    budget = {
        name.removesuffix(" (assumed)"): (u_k, row.tcal_budget[name]) for name, u_k in row.trx_budget.items()
    }
    printed = {
        name: approx(tuple(map(float, cells[-2:])), abs=0.001) for name, *cells in table("Source")[:-1]
    }
    assert budget == printed


def test_each_correction_has_its_equation():
    equations = {step: equation for step, equation, _ in table("Step")}
    assert list(equations) == [step.name for step in CORRECTIONS]
    for step in CORRECTIONS:
        assert step.equation.startswith(equations[step.name]) or equations[step.name].startswith("[")


def test_the_table_of_assumptions_is_the_programs():
    stated = {}
    for keys, defaults, _ in table("Key"):
        if defaults:
            stated |= dict(zip(re.findall(r"`(\w+)`", keys), numbers(defaults), strict=True))
    assert stated == dict(Assumptions())
