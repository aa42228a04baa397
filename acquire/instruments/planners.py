"""The planning half of each kind of instrument that a bench has."""

from acquire.control.drivers import Drivers
from acquire.instruments.base import ReaderPlanner
from acquire.instruments.spectrometer.planner import SpectrometerPlanner
from acquire.instruments.swept.planner import SweptPlanner
from acquire.instruments.total_power.meter_planner import PowerMeterPlanner
from acquire.instruments.total_power.planner import TotalPowerPlanner
from drivers.roles import Sampler
from sessions.errors import TcalError
from sessions.model.bench.bench import Bench


def planners_of(bench: Bench, drivers: Drivers, message_s: float) -> list[ReaderPlanner]:
    """The one that sets the pace last. `message_s` is the time of one message on the bus."""
    planners: list[ReaderPlanner] = []
    if voltmeter := drivers.get("voltmeter"):
        can_burst = isinstance(voltmeter, Sampler)
        planners.append(TotalPowerPlanner(bench, voltmeter.read_time_s(), can_burst, message_s))
    if bench.has_power_meter:
        planners.append(PowerMeterPlanner.of(bench, drivers, message_s))
    if analyzer := drivers.get("analyzer"):
        planners.append(SweptPlanner(bench, analyzer.abilities(), message_s))
    if spectrometer := drivers.get("spectrometer"):
        planners.append(SpectrometerPlanner(bench, spectrometer))
    return planners


def nothing_to_read_with() -> TcalError:
    return TcalError(
        "This measurement needs a spectrum analyzer: add [instruments.analyzer] to the bench file, "
        "or [instruments.spectrometer]."
    )
