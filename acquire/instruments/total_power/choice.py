"""The reader of whichever total-power instrument a bench has."""

from collections.abc import Callable

from acquire.control.connection import Connection
from acquire.control.events import Emit
from acquire.instruments.learned_levels import LearnedLevels
from acquire.instruments.total_power.meter import PowerMeterReader
from acquire.instruments.total_power.meter_planner import PowerMeterPlanner, Zeroing
from acquire.instruments.total_power.planner import TotalPowerPlanner
from acquire.instruments.total_power.reader import TotalPowerReader
from acquire.instruments.total_power.sampler import DetectorSampler
from acquire.instruments.total_power.zeroing import Act, MeterZeroer


def total_power_reader(
    connection: Connection,
    planner: TotalPowerPlanner,
    learned: LearnedLevels,
    *,
    emit: Emit,
    attend: Callable[[], None],
    act: Act | None,
) -> TotalPowerReader:
    """Without `act`, a power meter that needs the operator is not zeroed."""
    sampler = DetectorSampler(connection, planner, emit, attend)
    if not isinstance(planner, PowerMeterPlanner):
        return TotalPowerReader(connection.bench, sampler, learned)
    zeroing = Zeroing.NEVER if planner.setup_actions and not act else planner.zeroing
    zeroer = MeterZeroer(connection, zeroing, emit, act or (lambda *_: None))
    return PowerMeterReader(connection.bench, sampler, learned, zeroer)
