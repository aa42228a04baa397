"""Where a box's closed channels put the controls that the bench file wires to it."""

from sim.emulator import Emulator


def follow_channels(box: Emulator, closed: set[int], delay_s: float) -> None:
    """Channels that match no position leave a control where it is."""
    options = box.wiring.options
    for axis, positions in box.wiring.axes.items():
        if axis.startswith("axes."):
            continue  # a bias has levels, and no positions
        if positions:
            wired = positions
        elif axis.startswith("diode"):
            on_closed = options.get("diode_on_closed", True)
            wired = {on_closed: [int(options.get("diode_channel", 1))], not on_closed: []}
        else:
            wired = {float(db): channels for db, channels in options.get("attenuator_closed", {}).items()}
        used = {channel for channels in wired.values() for channel in channels}
        for position, channels in wired.items():
            if closed & used == set(channels):
                box.world.set(axis, position, box.now_s + delay_s)
