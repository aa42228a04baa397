"""The commands of `tcal calc`.

A function's name is its command, a parameter's name is its flag, and a docstring is the command's help.
Each command imports its equation when it runs, so that help does not wait for numpy.
"""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from acquire.cli.common import with_unit


def _option(kind: str, metavar: str) -> Any:
    """An option that takes a quantity of this kind, with its unit."""
    return typer.Option(parser=with_unit(kind), metavar=metavar, show_default=False)


Temperature = Annotated[float, _option("temperature", "K")]
OptionalTemperature = Annotated[float | None, _option("temperature", "K")]
Kelvins = Annotated[float, _option("temperature difference", "K")]  # such as Tcal, which is never in °C
Decibels = Annotated[float, _option("level", "dB")]
OptionalDecibels = Annotated[float | None, _option("level", "dB")]
Frequency = Annotated[float, _option("frequency", "Hz")]
Voltage = Annotated[float, _option("voltage", "V")]
Number = Annotated[float, _option("number", "X")]


Results = dict[str, float]  # by the names that scripts rely on

CALCULATORS: dict[str, Callable[..., Results]] = {}


def _calculator(function: Callable[..., Results]) -> Callable[..., Results]:
    CALCULATORS[function.__name__.replace("_", "-")] = function
    return function


@_calculator
def y_factor(
    # Without its own flag, typer would spell this one as its metavar: --Y.
    y: Annotated[float, typer.Option("--y", parser=with_unit("ratio"), metavar="Y")],
    hot: Temperature,
    cold: Temperature,
    u_y: Number = 0.0,
    u_hot: Kelvins = 0.0,
    u_cold: Kelvins = 0.0,
) -> Results:
    """Noise temperature from the Y factor (linear, or in dB), with its uncertainty.

    Example: tcal calc y-factor --y 3.1 --hot 22C --cold 77K --u-cold 1K
    """
    from sessions.physics.noise import y_factor_k

    te_k, u_te_k = y_factor_k(y, hot_k=hot, cold_k=cold, u_y=u_y, u_hot_k=u_hot, u_cold_k=u_cold)
    return {"te_k": te_k, "u_te_k": u_te_k}


@_calculator
def enr_to_k(enr: Decibels, physical: OptionalTemperature = None, db_per_k: Number = 0.0) -> Results:
    """A noise source's temperature from its ENR.

    Example: tcal calc enr-to-k --enr 15.5dB --physical 27.3C --db-per-k 0.009
    """
    from sessions.physics import base, noise

    physical_k = base.T0_K if physical is None else physical
    return {"source_k": noise.enr_to_k(enr, physical_k, db_per_k)}


@_calculator
def k_to_enr(source: Temperature) -> Results:
    """ENR from a source's temperature.

    Example: tcal calc k-to-enr --source 10805K
    """
    from sessions.physics.noise import k_to_enr_db

    return {"enr_db": k_to_enr_db(source)}


@_calculator
def nf_to_k(figure: Decibels) -> Results:
    """Noise temperature from a noise figure.

    Example: tcal calc nf-to-k --figure 0.4dB
    """
    from sessions.physics.noise import noise_figure_to_k

    return {"noise_k": noise_figure_to_k(figure)}


@_calculator
def k_to_nf(noise: Temperature) -> Results:
    """Noise figure from a noise temperature.

    Example: tcal calc k-to-nf --noise 28K
    """
    from sessions.physics.noise import k_to_noise_figure_db

    return {"figure_db": k_to_noise_figure_db(noise)}


@_calculator
def planck(physical: Temperature, frequency: Frequency) -> Results:
    """A black body's Planck brightness temperature.

    Example: tcal calc planck --physical 77K --frequency 22GHz
    """
    from sessions.physics.loads import brightness_k

    return {"brightness_k": brightness_k(physical, frequency)}


@_calculator
def nitrogen(pressure: Annotated[float, _option("pressure", "hPa")]) -> Results:
    """Nitrogen's boiling point.

    Example: tcal calc nitrogen --pressure 910hPa
    """
    from sessions.physics.loads import nitrogen_boiling_k

    return {"boiling_k": nitrogen_boiling_k(pressure)}


@_calculator
def pressure(altitude: Annotated[float, _option("length", "m")]) -> Results:
    """The standard atmosphere's pressure at an altitude.

    Example: tcal calc pressure --altitude 930m
    """
    from sessions.physics.loads import pressure_at_hpa

    return {"pressure_hpa": pressure_at_hpa(altitude)}


@_calculator
def sky(
    frequency: Frequency,
    pressure: Annotated[float, _option("pressure", "hPa")],
    temperature: Temperature,
    humidity: Annotated[float | None, _option("percentage", "%")] = None,
    altitude: Annotated[float, _option("length", "m")] = 0.0,
    elevation: Annotated[float, _option("angle", "deg")] = 90.0,
) -> Results:
    """The clear sky's zenith opacity, and its brightness, from the weather.

    Example: tcal calc sky --frequency 22.2GHz --pressure 910hPa --temperature 12C --humidity 45 --elevation 30
    """
    import numpy as np

    from sessions.physics.atmosphere import Weather, air_mass, zenith
    from sessions.physics.atmosphere.brightness import sky_brightness_k

    sky_hz = np.array(frequency)
    overhead = zenith(sky_hz, Weather(pressure, temperature, humidity, altitude))
    brightness_k, u_brightness_k = sky_brightness_k(sky_hz, overhead, elevation)
    return {
        **{name: float(value) for name, value in overhead._asdict().items()},
        "air_mass": float(air_mass(elevation)),
        "brightness_k": float(brightness_k),
        "u_brightness_k": float(u_brightness_k),
    }


@_calculator
def effective(available: Temperature, return_loss: Decibels, reflected: Temperature = 0.0) -> Results:
    """What a mismatched source delivers.

    Example: tcal calc effective --available 295K --return-loss 20dB
    """
    from sessions.physics.noise import effective_k

    return {"effective_k": effective_k(available, return_loss, reflected)}


@_calculator
def available(effective: Temperature, return_loss: Decibels) -> Results:
    """A mismatched source's available temperature.

    Example: tcal calc available --effective 10805K --return-loss 24dB
    """
    from sessions.physics.noise import available_k

    return {"available_k": available_k(effective, return_loss)}


@_calculator
def window(permittivity: Number) -> Results:
    """The power that a dielectric window reflects.

    Example: tcal calc window --permittivity 2.1
    """
    from sessions.physics.noise import window_reflection

    one_face, both_faces = window_reflection(permittivity)
    return {"one_face": one_face, "both_faces_at_worst": both_faces}


@_calculator
def pad(
    source: Temperature,
    loss: Decibels,
    physical: Temperature,
    source_return_loss: OptionalDecibels = None,
    pad_return_loss: OptionalDecibels = None,
) -> Results:
    """A source's temperature behind a pad.

    Example: tcal calc pad --source 10805K --loss 10.1dB --physical 300.45K
    """
    from sessions.physics.noise import through_pad_k

    effective_k = through_pad_k(
        source_k=source,
        loss_db=loss,
        physical_k=physical,
        source_return_loss_db=source_return_loss,
        pad_return_loss_db=pad_return_loss,
    )
    return {"effective_k": effective_k}


@_calculator
def coupler(
    source: Temperature,
    coupling: Decibels,
    physical: Temperature,
    return_loss: OptionalDecibels = None,
) -> Results:
    """What a source injects through a coupler.

    Example: tcal calc coupler --source 105340K --coupling 27.3dB --physical 300.45K
    """
    from sessions.physics.noise import through_coupler_k

    on_k, off_k = through_coupler_k(
        source_k=source, coupling_db=coupling, physical_k=physical, return_loss_db=return_loss
    )
    return {"on_k": on_k, "off_k": off_k, "step_k": on_k - off_k}


@_calculator
def padded_tcal(tcal: Kelvins, pad: Decibels) -> Results:
    """Tcal after a further pad.

    Example: tcal calc padded-tcal --tcal 52K --pad 6.1dB
    """
    from sessions.physics.noise import padded_tcal_k

    return {"tcal_k": padded_tcal_k(tcal, pad)}


@_calculator
def pad_for_tcal(tcal: Kelvins, wanted: Kelvins) -> Results:
    """The pad that gives a wanted Tcal.

    Example: tcal calc pad-for-tcal --tcal 20K --wanted 6K
    """
    from sessions.physics.noise import pad_for_tcal_db

    return {"pad_db": pad_for_tcal_db(tcal, wanted)}


@_calculator
def before_loss(trx: Kelvins, loss: Decibels, physical: Temperature) -> Results:
    """Trx at the input of a loss, from that behind it.

    Example: tcal calc before-loss --trx 27.9K --loss 0.35dB --physical 22C
    """
    from sessions.physics.noise import before_loss_k

    return {"trx_k": before_loss_k(trx, loss, physical)}


@_calculator
def behind_loss(trx: Kelvins, loss: Decibels, physical: Temperature) -> Results:
    """Trx behind a loss, from that at its input.

    Example: tcal calc behind-loss --trx 55K --loss 0.35dB --physical 22C
    """
    from sessions.physics.noise import behind_loss_k

    return {"trx_k": behind_loss_k(trx, loss, physical)}


@_calculator
def lines(
    weight: Annotated[list[float], _option("number", "X")],
    loss: Annotated[list[float], _option("level", "dB")],
    physical: Temperature,
    lna: Kelvins,
) -> Results:
    """Trx of several lines into one LNA.

    Example: tcal calc lines --weight 1 --loss 0.4dB --weight 1 --loss 0.3dB --physical 300K --lna 40K
    """
    from sessions.physics.noise import combined_lines_k

    return {"trx_k": combined_lines_k(weights=weight, losses_db=loss, physical_k=physical, lna_k=lna)}


@_calculator
def tsys(tcal: Kelvins, off: Voltage, cal: Voltage, zero: Voltage = 0.0) -> Results:
    """Tsys from the voltages with the diode off and on.

    Example: tcal calc tsys --tcal 6K --off 5V --cal 5.5V --zero 30mV
    """
    from sessions.physics.radiometer import system_k

    return {"tsys_k": system_k(tcal, off_v=off, cal_v=cal, zero_v=zero)}


@_calculator
def source(tcal: Kelvins, off: Voltage, cal: Voltage, on: Voltage) -> Results:
    """A source's temperature from three voltages.

    Example: tcal calc source --tcal 6K --off 5V --cal 5.5V --on 5.2V
    """
    from sessions.physics.radiometer import source_k

    return {"source_k": source_k(tcal, off_v=off, cal_v=cal, on_v=on)}


@_calculator
def sensitivity(
    tsys: Kelvins,
    bandwidth: Frequency,
    time: Annotated[float, _option("time", "s")],
    switched: Annotated[bool, typer.Option("--switched")] = False,
) -> Results:
    """A radiometer's noise; √2 more if it is switched.

    Example: tcal calc sensitivity --tsys 9K --bandwidth 6GHz --time 1s --switched
    """
    from sessions.physics.radiometer import sensitivity_k

    return {"sensitivity_k": sensitivity_k(tsys, bandwidth, time, switched=switched)}


@_calculator
def balance(sky: Temperature, reference: Temperature, receiver: Kelvins) -> Results:
    """The r that balances a pseudo-correlation radiometer.

    Example: tcal calc balance --sky 2.7K --reference 4K --receiver 9K
    """
    from sessions.physics import radiometer

    return {"r": radiometer.balance(sky, reference, receiver)}


@_calculator
def knee(bandwidth: Frequency, stages: Number, amplitude: Number) -> Results:
    """An amplifier's 1/f knee.

    Example: tcal calc knee --bandwidth 6GHz --stages 5 --amplitude 1.8e-5
    """
    from sessions.physics.radiometer import knee_hz

    return {"knee_hz": knee_hz(bandwidth, stages, amplitude)}


@_calculator
def power(
    input: Temperature,
    front_end: Kelvins,
    bandwidth: Frequency,
    gain: Decibels,
    switch_loss: Decibels = 0.0,
    line_loss: Decibels = 0.0,
) -> Results:
    """The power at a back end's input.

    Example: tcal calc power --input 2.7K --front-end 12K --bandwidth 8.8GHz --gain 30dB
    """
    from sessions.physics.radiometer import power_level_dbm

    power_dbm = power_level_dbm(
        input_k=input,
        front_end_k=front_end,
        bandwidth_hz=bandwidth,
        gain_db=gain,
        switch_loss_db=switch_loss,
        line_loss_db=line_loss,
    )
    return {"power_dbm": power_dbm}
