"""Every point on which the two dialects differ. What a client cannot tell apart has an option of its own.

Each line gives the reading of `field` first.

- RES: 1,430 bytes, zero-filled. In `spec`: ends after its text.
- ALI; RTR: `ClientID:1,SeqNo:1`; `1,0,0`. In `spec`: a space after the comma; `SeqNo:1`.
- Fault: before the results, `errorcode`. In `spec`: after them, `errorCode`.
- `SetParameterResponse`, `dt`, time in ADCP velocities: present. In `spec`: absent.
- Attribute names: capitalised. In `spec`: lower case.
- Lists other than the channels: commas, except `ConfigurationNames`. In `spec`: semicolons.
- Parts of a reply or PRD message: numbered in one series a client. In `spec`: share a number; PRD counts by
  subscription.
- Bottom, Integration, NoiseSpectrum, TargetsEchogram header: 36, 24, 4,008, 8 bytes. In `spec`: 32, 16,
  4,016, 24.
- Single targets start at byte: 10. In `spec`: 16.
- Current value on subscribing: notified before the reply. In `spec`: not notified.
- Notifications: from 1, never split, 8-bit. In `spec`: from 5000, split when long, UTF-16.
- Channel id outside `TransceiverMgr`: takes `_ES`, optional for noise and `ScreenManager`. In `spec`: plain.
- `NoiseEstimate`: under `ChannelProcessingCommon`. In `spec`: under the channel.
- Unofficial names: all. In `spec`: `ExecuteNextPing`, `PingStatus`.

Both check the password, and each value's type, range and read-only flag. For a missing request they send RTR
after 50 ms and then every 250 ms. Later requests are served after a second anyway, since some clients never
answer an RTR.
"""

import struct
from dataclasses import dataclass, replace

from ek80link.protocol import messages, payloads, values
from ek80link.protocol.calls import Leaf, Reply, encode_reply
from ek80link.protocol.catalogue import EXECUTE_NEXT_PING, SUFFIX, fill
from ek80link.protocol.parameters import Parameter
from ek80link.protocol.values import Value, ValueType
from ek80link.records import Bottom, Record
from ek80link.records.results import Integral, Noise
from ek80sim.options import Options

#: The quality flag after a bottom record: normal, and zero depth.
_DETECTED, _UNDETECTED = struct.pack("<i", 0), struct.pack("<i", -2)
#: Single step mode would be of no use without these, so both dialects have them.
_SINGLE_STEP = (EXECUTE_NEXT_PING, "TransceiverMgr/PingStatus")


@dataclass(frozen=True, slots=True)
class Dialect:
    """`field` is what clients at sea expect; otherwise each point takes its other reading."""

    field: bool
    angle_order: payloads.AngleOrder

    @classmethod
    def of(cls, options: Options) -> "Dialect":
        return cls(options.dialect == "field", options.angle_order)

    @property
    def numbers_each_datagram(self) -> bool:
        """Whether the parts of a reply or of a PRD message take rising numbers, or share one."""
        return self.field

    @property
    def notifies_on_subscribing(self) -> bool:
        return self.field

    @property
    def splits_updates(self) -> bool:
        """Whether a long run of changes is one update in parts, or several whole ones."""
        return not self.field

    @property
    def first_update_number(self) -> int:
        return 1 if self.field else 5000

    def message(self, message: messages.Message) -> bytes:
        if self.field:
            return messages.encode(message, padded=not isinstance(message, messages.Alive))
        if isinstance(message, messages.Retransmit):
            return b"RTR\0SeqNo:%d\0" % message.sequence
        data = messages.encode(message)
        return data.replace(b",", b", ") if isinstance(message, messages.Alive) else data

    def reply(self, reply: Reply) -> bytes:
        if not self.field and reply.method in ("SetParameter", "CloseSubscription"):
            reply = replace(reply, method=None)
        return encode_reply(reply, fault_last=not self.field, camel_case=not self.field)

    def typed(self, name: str, value: Value, kind: int) -> Leaf:
        """The value of the parameter so named."""
        if isinstance(value, list) and kind == ValueType.STRING_ARRAY and not name.endswith("/Channels"):
            semicolons = not self.field or name.endswith("/ConfigurationNames")
            return Leaf((";" if semicolons else ",").join(map(str, value)), kind)
        return Leaf.of(value, kind)

    def loosely_typed(self, leaf: Leaf) -> Leaf:
        """A value or cookie, which the specification's examples give without a type."""
        return leaf if self.field else Leaf(leaf.text)

    def attribute_name(self, name: str) -> str:
        return name if self.field else name.lower()

    def notified(self, value: Value, kind: int) -> bytes:
        data = values.to_bytes(value, kind)
        if self.field or kind not in (ValueType.STRING, ValueType.STRING_ARRAY) or len(data) < 2:
            return data
        return data.decode().encode("utf-16-le")

    def spellings(self, parameter: Parameter, owner: str | None) -> list[str]:
        """The names under which a client finds a parameter."""
        templates, owners = [parameter.name, *parameter.also], [owner]
        is_noise = parameter.name.endswith("/NoiseEstimate")
        if is_noise:
            del templates[1 if self.field else 0]
        if not self.field and not parameter.documented and parameter.name not in _SINGLE_STEP:
            return []
        if self.field and owner and parameter.suffixed:
            # Two clients ask for the noise by the plain id, and an ER60 knows no suffix.
            plain = is_noise or parameter.name.startswith("ScreenManager/") or owner.endswith(SUFFIX)
            owners = [owner + SUFFIX, *([owner] if plain else [])]
        return [fill(template, each) for template in templates for each in owners]

    def payload(self, type_name: str, result: Record, distance: float) -> bytes:
        if self.field and isinstance(result, Bottom):
            result = replace(result, surplus=_UNDETECTED if result.depth is None else _DETECTED)
        elif isinstance(result, Integral | Noise) and type_name == (
            "Integration" if self.field else "NoiseSpectrum"
        ):
            result = replace(result, surplus=struct.pack("<d", distance))
        # No client has shown what these two send, so the default keeps to the specification for the first.
        if type_name == "TargetsEchogram":
            short_header = self.field
        else:
            short_header = not self.field and type_name.startswith("Velocity")
        return payloads.encode(
            result, angle_order=self.angle_order, aligned=not self.field, short_header=short_header
        )
