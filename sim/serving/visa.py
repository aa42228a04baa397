"""A pyvisa-sim backend in which waiting for a reply takes simulated time."""

import uuid
from typing import Any

from pyvisa import ResourceManager
from pyvisa.constants import RENLineOperation, ResourceAttribute, StatusCode
from pyvisa.errors import VisaIOError
from pyvisa.util import LibraryPath
from pyvisa_sim.devices import Device, Devices
from pyvisa_sim.highlevel import SimVisaLibrary

from sim.emulator import Emulator, Reply


class _Device(Device):  # type: ignore[misc]
    def __init__(self, emulator: Emulator) -> None:
        super().__init__(type(emulator).__name__, b"")
        self.add_eom("GPIB INSTR", "\n", "\n")
        self.emulator = emulator

    def write(self, data: bytes) -> None:
        if self.emulator.hit("dropped"):
            raise VisaIOError(StatusCode.error_no_listeners)
        self.emulator.receive(data)


class _Library(SimVisaLibrary):  # type: ignore[misc]
    def _init(self) -> None:
        self.sessions: dict[int, Any] = {}
        self.devices = Devices()

    def read(self, session: int, count: int) -> tuple[bytes, StatusCode]:
        """Up to `count` bytes of the oldest reply. What is left of it waits for the next read."""
        resource = self.sessions[session]
        outbox = resource.device.emulator.outbox
        clock = resource.device.emulator.world.clock
        timeout_ms, _ = resource.get_attribute(ResourceAttribute.timeout_value)
        timeout_s = timeout_ms / 1000
        if not outbox or outbox[0].ready_s > clock.now() + timeout_s:
            clock.sleep(timeout_s)
            raise VisaIOError(StatusCode.error_timeout)
        reply = outbox.popleft()
        clock.sleep(reply.ready_s - clock.now())

        data = reply.data[:count]
        stops_at_line_end, _ = resource.get_attribute(ResourceAttribute.termchar_enabled)
        if stops_at_line_end:
            line, line_end, _ = data.partition(b"\n")
            data = line + line_end
        rest = reply.data.removeprefix(data)
        if not rest:
            return data, StatusCode.success
        outbox.appendleft(Reply(reply.ready_s, rest))
        if len(data) == count:
            return data, StatusCode.success_max_count_read
        return data, StatusCode.success_termination_character_read

    def gpib_control_ren(self, session: int, mode: RENLineOperation) -> StatusCode:
        if mode == RENLineOperation.address_gtl:
            self.sessions[session].device.emulator.is_panel_locked = False
        return StatusCode.success

    def clear(self, session: int) -> StatusCode:
        self.sessions[session].device.emulator.clear()
        return StatusCode.success


def resource_manager(emulators: dict[str, Emulator]) -> ResourceManager:
    """A manager in which each emulator answers at its GPIB address."""
    # PyVISA keeps one library for each path, so every bench gets a path of its own.
    library = _Library(LibraryPath(f"simulated-{uuid.uuid4().hex}"))
    for address, emulator in emulators.items():
        library.devices.add_device(address, _Device(emulator))
    return ResourceManager(library)
