"""What a source's outputs do to the axes that the bench file wires to them."""

from sim.emulator import Emulator
from sim.spec import OwnAxis
from sim.world.bias import Delivered, Drive


def wired_axes(source: Emulator) -> dict[int, tuple[str, OwnAxis]]:
    """The user's own axes that it moves, each with its name, by channel."""
    axes = source.world.spec.axes
    return {axis.channel: (name, axis) for name, axis in axes.items() if f"axes.{name}" in source.wiring.axes}


def drive(source: Emulator, channel: int, setting: Drive) -> None:
    if wired := wired_axes(source).get(channel):
        source.world.set(f"axes.{wired[0]}", setting, source.now_s)


def measured(source: Emulator, channel: int, setting: Drive) -> Delivered:
    """An output that feeds no amplifier gives its level, and nothing of the other quantity."""
    if wired := wired_axes(source).get(channel):
        return source.world.delivered(wired[0], setting)
    return Delivered(setting.level, 0.0, in_compliance=False)
