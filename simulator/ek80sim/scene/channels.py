"""The scene's channels, and the settings that follow from their parameters and the water."""

from dataclasses import replace
from typing import Any

from ek80link import acoustics
from ek80link.records import Environment, PingSettings
from ek80sim import readings
from ek80sim.options import Options
from ek80sim.parameters import Parameters
from ek80sim.scene.instruments import EC150, INSTRUMENTS, PULSE_DURATION, SAMPLES_PER_PULSE, Instrument

ADCP = EC150.channel.id

_INSTRUMENTS = {each.channel.id: each for each in (*INSTRUMENTS, EC150)}


def usual_noise(channel: str) -> float:
    """dB re 1 W."""
    return _INSTRUMENTS[channel].noise


def with_true_gain(settings: PingSettings) -> PingSettings:
    """The transducer is as sensitive as ever, so a gain that the operator enters moves Sv and not power."""
    gain, _ = _INSTRUMENTS[settings.channel.id].gains(settings.pulse_duration)
    return settings if gain == settings.gain else replace(settings, gain=gain)


class Channels:
    def __init__(self, options: Options, parameters: Parameters) -> None:
        #: What each channel would ping with now.
        self.settings: dict[str, PingSettings] = {}
        self.single_beams = {each.channel.id for each in INSTRUMENTS[: int(options.single_beams)]}
        self._options, self._parameters = options, parameters
        #: With the gains that the operator has entered.
        self._instruments = dict(_INSTRUMENTS)

    @property
    def without_adcp(self) -> dict[str, PingSettings]:
        return {name: each for name, each in self.settings.items() if name != ADCP}

    @property
    def water(self) -> Environment:
        fields: dict[str, Any] = {
            field: self._parameters[name].value for field, name in readings.WATER.items()
        }
        return Environment(**fields)

    def choose(self, count: int) -> None:
        """Have the first so many, and any EC150. Those that stay keep their settings."""
        self.settings = {
            each.channel.id: self.settings.get(each.channel.id)
            or self._tuned(self._instruments[each.channel.id], each.channel.frequency, PULSE_DURATION, True)
            for each in (*INSTRUMENTS[:count], *[EC150] * self._options.ec150)
        }

    def enter_gain(self, channel: str, gain: float) -> None:
        """For the pulse length in use. It takes effect with `retune`."""
        duration = self.settings[channel].pulse_duration
        self._instruments[channel] = self._instruments[channel].with_gain(duration, gain)

    def retune(self, channel: str) -> PingSettings:
        """Take the channel's settings from its parameters."""

        def number(leaf: str) -> float:
            return self._parameters.number(f"TransceiverMgr/{channel}/{leaf}")

        tuned = self._tuned(
            self._instruments[channel], number("Frequency"), number("PulseLength"), bool(number("RampingCW"))
        )
        self.settings[channel] = replace(
            tuned,
            passive=bool(number("ChannelMode")),
            transmit_power=number("TransmitPower"),
            sweep=(number("FrequencyStart"), number("FrequencyEnd")),
        )
        return self.settings[channel]

    def _tuned(
        self, instrument: Instrument, frequency: float, duration: float, fast_ramp: bool
    ) -> PingSettings:
        water, channel = self.water, instrument.channel
        gain, sa_correction = instrument.gains(duration)
        return PingSettings(
            channel=replace(channel, beam_type=0) if channel.id in self.single_beams else channel,
            frequency=frequency,
            sweep=(round(0.85 * frequency), round(1.2 * frequency)),
            pulse_duration=duration,
            effective_pulse_duration=instrument.effective_pulse(duration, fast_ramp),
            slope=0.0 if fast_ramp else 0.5,
            sample_interval=self._options.sample_interval or duration / SAMPLES_PER_PULSE,
            transmit_power=instrument.power,
            gain=gain,
            sa_correction=sa_correction,
            sound_speed=water.sound_speed,
            absorption=(acoustics.absorption(frequency, water) or 0.0) * self._options.absorption_scale,
        )
