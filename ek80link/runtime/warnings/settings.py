"""The sounder's settings. These also go into the files, as remarks."""

from dataclasses import field

from ek80link.runtime.warnings.base import HealthWarning


class WaterValueMissing(HealthWarning):
    """The sounder gives no temperature, salinity, acidity or depth, which readers need to work out
    absorption.
    """

    quantity: str

    def __str__(self) -> str:
        return f"The sounder gave no water {self.quantity}, which readers need for absorption."


class VirtualChannels(HealthWarning):
    """A mission or a ping sequence gives one channel several pulses, and the EK80 sends only the first.

    The others' pings may be journalled as missing. They are in the EK80's own files.
    """

    channel: str
    source: str

    def __str__(self) -> str:
        return (
            f"{self.channel} has several virtual channels, according to {self.source}. Only the first can be "
            "recorded, and the settings read may be another's: keep the EK80's own recording on."
        )


class SettingMissing(HealthWarning):
    """The sounder gives no value for a setting that Sv needs. The samples are kept, but their Sv is wrong."""

    channel: str
    parameter: str
    stand_in: float

    def __str__(self) -> str:
        return (
            f"{self.channel}: the sounder gave no {self.parameter}, "
            f"so {self.stand_in:g} stands in and Sv is wrong."
        )


class FmPulse(HealthWarning):
    """A channel sends FM pulses. They are recorded, but give Sv only from the sounder's own files."""

    channel: str

    def __str__(self) -> str:
        return f"{self.channel}: FM pulses are recorded, but give Sv only from the sounder's own files."


class ReferenceMismatch(HealthWarning):
    """The reference file has another pulse than a channel now uses, so its effective pulse is measured."""

    channel: str
    reference: str

    def __str__(self) -> str:
        return f"{self.channel}: {self.reference} does not match this channel's settings."


class RangeTooLong(HealthWarning):
    """The range needs more than the 30,000 samples that the interface carries, so pings end short of it."""

    channel: str
    range_m: float
    reach_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"{self.channel}: a range of {self.range_m:g} m needs more than the interface's 30,000 samples, "
            f"so pings end at {self.reach_m:.0f} m."
        )


class AbsorptionDisagrees(HealthWarning):
    """The sounder's absorption is not what its Environment implies. Readers that use the latter get another
    Sv.
    """

    channel: str
    given_db_m: float = field(compare=False)
    implied_db_m: float = field(compare=False)
    sv_change_db: float = field(compare=False)
    range_m: float = field(compare=False)

    def __str__(self) -> str:
        return (
            f"{self.channel}: the sounder's absorption is {self.given_db_m:.6f} dB/m but its Environment "
            f"implies {self.implied_db_m:.6f}, which changes Sv by {self.sv_change_db:.2f} dB "
            f"at {self.range_m:.0f} m."
        )


class DatumAssumed(HealthWarning):
    """The echo has not yet shown what bottom depths count from. A flat seabed in range settles it."""

    datum: str

    def __str__(self) -> str:
        return (
            f"Bottom depths are assumed to count from the {self.datum}, until a clear seabed echo tells. "
            "If that is wrong, they are out by the transducer's depth."
        )


class KeelMoved(HealthWarning):
    """The drop keel has moved, and no channel is known to be on it."""

    def __str__(self) -> str:
        return (
            "The drop keel has moved, but no channel is known to be on it, so no depth follows it. "
            "Set drop_keel to true or false under [[sounder.channels]]."
        )


class ChannelsReordered(HealthWarning):
    """The sounder's order of channels has changed. The files keep the first one until a restart."""

    def __str__(self) -> str:
        return (
            "The sounder now lists its channels in another order. They keep their earlier numbers until "
            "the service restarts."
        )
