"""Pins a new release: `python -m tests.released.pin 0.3`, on that release's code.

First write `0.3/face/every_setting.toml`, a config in which every key has a value other than its default.
The stored files name the user, the host and the folder of that run, so choose plain ones and set TMPDIR.
"""

import asyncio
import sys
import tempfile
from pathlib import Path

from tests.released import cruise, face, facts, service_face, states

#: Long enough for every value of the status to become known.
LOOK_S = 5


async def pin(release):
    if any((release / "face").glob("*.txt")):
        sys.exit(f"{release.name} is pinned already, and never changes")
    found = {topic: await observe(release) for topic, observe in face.TOPICS.items()}
    with tempfile.TemporaryDirectory() as folder:
        found |= await service_face.observe(Path(folder), None, LOOK_S)
    await states.record(release / "states")
    cruise.record(release)
    for topic, each in found.items():
        facts.write(release / "face" / f"{topic}.txt", each)


if __name__ == "__main__":
    asyncio.run(pin(Path(__file__).with_name(sys.argv[1])))
