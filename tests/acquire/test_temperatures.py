"""What the operator types for a load, and the mistakes that can be practised."""

from types import SimpleNamespace

import pytest

from acquire import api
from acquire.cli.measure import _with_given
from acquire.console.status import RunStatus
from acquire.control.environment import RealBench
from acquire.control.moves import LoadPlace
from acquire.jobs.job import Job
from acquire.running.inbox import OperatorInbox
from acquire.running.operator import Operator
from acquire.running.practice import Practice
from acquire.running.review import Review
from acquire.running.temperatures import Temperatures
from sessions.errors import TcalError
from sessions.output.verdict import verdict
from sessions.physics.units import quantity
from sessions.reduction.results import Check
from tests.support import ONE_TUNING, bench_file, bench_of, changed, tcal

SOURCE = changed(
    ONE_TUNING, loads={"hot": {"kind": "noise_source", "enr_db": 15}, "cold": {"kind": "absorber"}}
)


def taken(*answers, load="hot", tables=ONE_TUNING, t_hot_k=None, last_k=None):
    """The temperature, the questions about it, and the remarks on the screen. With no answers, nobody is there."""

    def emit(event):
        status(event.at(0), None)
        if event.name == "prompt" and event.kind == "value":
            assert inbox.answer(event.id, "value", left.pop(0))
        elif event.name == "prompt":
            questions.append(event.text)
            assert inbox.answer(event.id, left.pop(0))

    bench, left, questions = bench_of(tables), list(answers), []
    status, inbox = RunStatus(), OperatorInbox(attended=bool(answers))
    earlier = [SimpleNamespace(state=SimpleNamespace(load=load), t_load_k=last_k)] if last_k else []
    operator = Operator(RealBench(bench), inbox, emit, yes=False)
    temperatures = Temperatures(
        SimpleNamespace(bench=bench), operator, emit, t_hot_k=t_hot_k, pressure_hpa=None, earlier=earlier
    )
    kelvin = temperatures.kelvin(load)
    assert not left and temperatures.kelvin(load) == kelvin
    return round(kelvin, 2), " ".join(questions), [str(remark) for remark in status.snapshot().remarks]


@pytest.mark.parametrize(("text", "kelvin"), [("32F", 273.15), ("212 °F", 373.15), ("-40 degF", 233.15)])
def test_fahrenheit(text, kelvin):
    assert quantity(text, "temperature") == pytest.approx(kelvin)


@pytest.mark.parametrize("typed", ["20", "293.15", "20,0 °C", "68 f"])
def test_a_room_is_echoed_and_not_questioned(typed):
    assert taken(typed) == (293.15, "", ["Value: The hot load is at 293.15 K (20.0 °C)."])


def test_a_bare_70_is_questioned():
    kelvin, question, remarks = taken("70", "retry", "70 F")
    assert kelvin == 294.26 and remarks == ["Value: The hot load is at 294.26 K (21.1 °C)."]
    assert "343.15 K (70.0 °C), which is unlike a room. For Fahrenheit, give 70F: 294.26 K" in question
    assert taken("70", "accept")[0] == 343.15
    assert "Fahrenheit" not in taken("2.1", "accept")[1]


def test_an_option_is_questioned_too():
    assert taken("retry", "21", t_hot_k=343.15)[0] == 294.15
    assert taken(t_hot_k=294.15) == (294.15, "", ["Value: The hot load is at 294.15 K (21.0 °C)."])


def test_one_unlike_the_last_is_questioned():
    assert "but it was 294.15 K (21.0 °C) before" in taken("12", "retry", "22", last_k=294.15)[1]
    assert "but it was 77.30 K" in taken("87.3", "accept", load="cold", last_k=77.3)[1]


def test_what_the_bench_file_or_the_session_has_stated_is_no_surprise():
    heated = changed(ONE_TUNING, loads__hot__temperature_k=373)
    assert len(taken(t_hot_k=371, tables=heated)[2]) == 1
    assert len(taken(t_hot_k=371, last_k=371)[2]) == 1
    assert taken("1", tables=changed(ONE_TUNING, site__ambient_k=275))[:2] == (274.15, "")


def test_a_noise_source_that_is_off_is_in_the_room():
    assert taken("21", load="cold", tables=SOURCE)[:2] == (294.15, "")


def test_a_script_with_a_bare_70_ends_on_check_it(tmp_path, no_live_results):
    done = tcal(
        "run", bench_file(tmp_path, ONE_TUNING), "-o", tmp_path / "s.h5", "--sim", "--yes", "--t-hot", 70
    )
    assert done.returncode == 0 and "Nobody has confirmed it" in done.stderr
    last = done.stderr.splitlines()[-1]
    assert last.startswith("CHECK IT: The hot load was taken as 343.15 K (70.0 °C)") and "--t-hot" in last
    assert "retake" not in last

    session = api.open_session(tmp_path / "s.h5")
    results = api.reduce(session)
    assert "load temperature" in _failed(results) and verdict(results, session.bench.limits).word == "CHECK"
    assert "load temperature" not in _failed(api.reduce(session, api.Options(t_hot_k=343.15)))
    assert "load temperature" not in _failed(api.reduce(api.mend(session, temperatures=["70C=70F"])))


def _failed(results):
    return [check.name for check in results.warnings]


@pytest.mark.parametrize("text", ["70K", "-200C"])
def test_an_option_with_a_unit_is_never_read_in_another(text):
    with pytest.raises(TcalError, match="not plausible for the hot load"):
        _with_given(Job(), text, None)


@pytest.mark.parametrize("name", ["journal", "bench file", "load temperature"])
def test_no_retake_is_offered_for_a_slip_in_the_record(name):
    results = SimpleNamespace(main_rows=[], warnings=[Check(name, False, "A slip.")])
    assert Review().doubt(None, results, again=False) is None


def test_a_cable_can_be_forgotten_only_where_that_is_a_mistake():
    practice, to_rcp = Practice(), {"polarization": "RCP", "mode": "VLBI"}
    assert practice.mistakes_in({"polarization": "LCP"}) == ()
    practice.made({"polarization": "LCP"}, "done")
    assert practice.made(to_rcp, "forget-cable") == {"mode": "VLBI"}
    assert practice.mistakes_in(to_rcp) == ("forget-cable",)
    practice.made(to_rcp, "done")
    assert practice.mistakes_in(to_rcp | {"load": LoadPlace("hot")}) == ("wrong-load",)


def test_a_real_bench_offers_no_mistake():
    def emit(event):
        if event.name == "prompt":
            assert not event.mistakes and not inbox.answer(event.id, "wrong-load")
            answered.append(inbox.answer(event.id, "done"))

    answered, inbox = [], OperatorInbox(attended=True)
    told = SimpleNamespace(title="HOT LOAD", text="")
    Operator(RealBench(bench_of(ONE_TUNING)), inbox, emit, yes=False).act(told, {"load": LoadPlace("hot")})
    assert answered == [True]
