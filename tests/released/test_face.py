"""Nothing that a user of a release could rely on is deleted or renamed. Mend the product, never the pins."""

import asyncio
import re
import tomllib

import pytest

import ek80sim
from tests.released import face, facts, service_face

each_release = pytest.mark.parametrize("release", facts.RELEASES, ids=lambda path: path.name)

#: Pinned facts that were changed on purpose, each with the fact that stands in its place.
CHANGED = {
    # The old default was a guess at what the interface does not say, and put depths out by the transducer's
    # depth when it was wrong. "auto" measures it, and until it can, assumes what the old default did.
    'config.sounder.bottom_datum defaults to "transducer"': 'config.sounder.bottom_datum defaults to "auto"',
}


def assert_kept(release, topic, today):
    pinned = {CHANGED.get(fact, fact) for fact in facts.pinned(release, topic)}
    assert pinned
    lost = facts.broken(pinned, today)
    assert not lost, f"these held in {release.name}, and no longer do:\n" + "\n".join(lost)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    wanted = {
        topic: set().union(*(facts.pinned(release, topic) for release in facts.RELEASES))
        for topic in service_face.TOPICS
    }
    return asyncio.run(service_face.observe(tmp_path_factory.mktemp("service"), wanted, patience=20))


@each_release
@pytest.mark.parametrize("topic", face.TOPICS)
async def test_the_package_keeps_its_face(release, topic):
    assert_kept(release, topic, await face.TOPICS[topic](release))


@each_release
@pytest.mark.parametrize("topic", service_face.TOPICS)
def test_the_running_service_keeps_its_face(release, topic, served):
    assert_kept(release, topic, served[topic])


@each_release
def test_the_stored_config_has_every_setting(release):
    stored = [tomllib.loads(path.read_text()) for path in release.glob("face/*.toml")]
    keys = {fact for fact in facts.pinned(release, "settings") if re.fullmatch(r"[\w.\[\]]+\w", fact)}
    assert keys <= {key for each in stored for key in facts.shape(each, "config")}


@pytest.mark.ek80sim(channels=2, stopped=True)
@pytest.mark.parametrize("ek80_simulator", [{"channels": 1}], indirect=True)
def test_the_fixture_takes_options_from_its_marker_and_its_parameter(ek80_simulator):
    assert isinstance(ek80_simulator, ek80sim.Simulator)
    assert (len(ek80_simulator.channels), ek80_simulator.pings) == (1, [])
    assert ek80_simulator.get("AcousticDeviceSynchroniser/Interval") == 100


def test_additions_pass_unless_they_are_required():
    old = {"f(a) is argument 0", facts.requires("f", "a")}
    assert not facts.broken(old, {"f(a) is argument 0", "f(b) is argument 1", facts.requires("f", "")})
    assert facts.broken(old, {"f(a) is argument 0", facts.requires("f", "ab")}) == ['f requires: ["a"]']
    assert facts.broken(old, set()) == sorted(old)
