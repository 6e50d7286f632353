"""The config file's tables for the sounder, the feeds and further subscriptions."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ek80link.acquisition.settings import reference
from ek80link.errors import UsageError
from ek80link.navigation.sources import SOUNDER
from ek80link.net.address import parse_address
from ek80link.net.feeds import parse_url
from ek80link.protocol.messages import DISCOVERY_PORT
from ek80link.protocol.payloads import AngleOrder, BottomDatum, SampleOrigin
from ek80link.protocol.session import Login
from ek80link.protocol.subscriptions import parse_request
from ek80link.records import channel_names
from ek80link.runtime.config import ConfigPath, Table, checked_by
from ek80link.runtime.files import read_text
from ek80link.survey.comparison import InForce

#: The name of the systemd credential that holds the sounder's password.
CREDENTIAL = "ek80-password"
#: A century.
MAX_CORRECTION_S = 3.2e9


def _check_name(text: str) -> None:
    if not re.fullmatch(r"\w[\w.-]{0,39}", text):
        raise ValueError("goes into file names, so use up to 40 letters, digits, dots, dashes or underscores")


Name = Annotated[str, checked_by(_check_name)]
Triple = tuple[float, float, float]


class ChannelConfig(Table):
    """What the network interface may not tell about a channel."""

    #: Its id, or a frequency such as "38kHz".
    id: str = Field(min_length=1)
    beam_type: Literal[0, 1, 17, 49, 65, 81, 97] | None = None
    offset_m: Triple | None = None
    rotation_deg: Triple | None = None
    #: Whether it goes down with the drop keel. `offset_m` is then its place with the keel up.
    drop_keel: bool | None = None
    expect_pings: bool = True


class SounderConfig(Table):
    #: It may end in a port, which then outranks `port`.
    host: Annotated[str, checked_by(lambda text: parse_address(text, 1))]
    port: int = Field(default=DISCOVERY_PORT, ge=1, le=65535)
    user: str = "Simrad"
    password_file: ConfigPath | None = None
    range_m: float = Field(default=500.0, ge=1, le=10_000)
    reference_raw: ConfigPath | None = None
    #: The folder in which the EK80 writes, and whether to copy what it held before the first start.
    own_files: ConfigPath | None = None
    copy_earlier_files: bool = False
    bottom_from_m: float = Field(default=5.0, ge=0, le=10_000)
    bottom_datum: Literal["auto", BottomDatum] = "auto"
    angle_order: AngleOrder = "along-high"
    sample_origin: SampleOrigin = "transducer"
    heave_positive: Literal["down", "up"] = "down"
    effective_pulse: Literal["measured", "reference"] = "measured"
    clock_correction_s: float = Field(default=0.0, ge=-MAX_CORRECTION_S, le=MAX_CORRECTION_S)
    channels: list[ChannelConfig] = Field(default=[])

    def channel(self, channel_id: str, frequency: float) -> ChannelConfig:
        """The table that names this channel best, or an empty one."""
        name = channel_names.best_name((each.id for each in self.channels), channel_id, frequency)
        return next((each for each in self.channels if each.id == name), ChannelConfig(id=channel_id))

    @property
    def in_force(self) -> InForce:
        return InForce(
            angle_order=self.angle_order,
            heave_positive=self.heave_positive,
            clock_correction_s=self.clock_correction_s,
            sample_origin=self.sample_origin,
        )

    def read_login(self) -> Login:
        """Reads the password's file. Raises UsageError."""
        path = self.password_file
        if path is None and (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            path = Path(folder, CREDENTIAL) if Path(folder, CREDENTIAL).exists() else None
        password = read_text(path).strip("\n") if path else ""
        return Login(*parse_address(self.host, self.port), self.user, password)

    def read_reference(self) -> reference.Reference:
        """Raises UsageError."""
        try:
            return reference.load(self.reference_raw) if self.reference_raw else reference.Reference()
        except UsageError as error:
            raise UsageError(f"sounder.reference_raw: {error}") from None


class FeedConfig(Table):
    name: Name
    url: Annotated[str, checked_by(parse_url)]


class MultibeamConfig(FeedConfig):
    url: Annotated[str, checked_by(partial(parse_url, only="udp"))]
    navigation: bool = False


class AdcpConfig(FeedConfig):
    url: Annotated[str, checked_by(partial(parse_url, only="zmq"))]


class SubscriptionConfig(Table):
    """A further subscription. Without a ChannelID it is made on every channel."""

    request: Annotated[str, checked_by(partial(parse_request, channel="any"))]
    name: Name | None = None

    @property
    def label(self) -> str:
        return self.name or type(parse_request(self.request, channel="any")).__name__.lower()


class NavigationConfig(Table):
    """Sources to use in place of the best: a feed's name, a sentence such as "INGGA", or both."""

    position: str | None = None
    heading: str | None = None
    motion: str | None = None


class AcquisitionConfig(Table):
    sounder: SounderConfig
    sensors: list[FeedConfig] = Field(default=[])
    multibeam: list[MultibeamConfig] = Field(default=[])
    adcp: list[AdcpConfig] = Field(default=[])
    subscriptions: list[SubscriptionConfig] = Field(default=[])
    navigation: NavigationConfig = NavigationConfig()

    @property
    def feeds(self) -> list[FeedConfig]:
        return [*self.sensors, *self.multibeam, *self.adcp]

    @model_validator(mode="after")
    def _feeds_differ(self) -> Self:
        # Names go into file names, and some file systems ignore case.
        taken, urls = {SOUNDER}, set()
        for feed in self.feeds:
            if feed.name.casefold() in taken:
                raise ValueError(f"the feed name {feed.name!r} is taken; give each feed its own")
            if feed.url in urls:
                raise ValueError(f"two feeds have the url {feed.url}")
            taken.add(feed.name.casefold())
            urls.add(feed.url)
        return self
