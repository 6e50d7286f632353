"""An upgrade in the middle of a cruise. The stored folders never change: later code must open them."""

import json
import shutil

import pytest

from tests.integration.harness import cli, json_lines, until
from tests.released import cruise, facts

RELEASES = [each for each in facts.RELEASES if (each / cruise.FACTS).exists()]
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def pinned(release, *, of_products):
    lines = (release / cruise.FACTS).read_text(encoding="utf-8").splitlines()
    found = {
        each for each in lines if each.startswith(("cells.", "arrays/", "report", "compare")) == of_products
    }
    assert found
    return found


def test_every_recording_gives_what_it_gave(release):
    assert not facts.broken(pinned(release, of_products=False), set(cruise.recordings(release / "data")))


@pytest.mark.slow
def test_the_service_takes_up_the_cruise_and_the_tools_make_the_same_of_it(release, tmp_path):
    data = shutil.copytree(release / "data", tmp_path / "data")
    earlier = json_lines(data / "journal.jsonl")
    with cruise.restarted(tmp_path) as service:
        until(lambda: not service.files(".part"), "the recovery of the open files")
        until(lambda: service.status()["transect"], "the transect under way")
        marked = map(json.loads, service.cli("transect", "list", "--json").stdout.splitlines())
        assert [(each["name"], each["end"] is None) for each in marked] == [("T1", False), ("T2", True)]
        digests = service.cli("digest", "--since", "876000h", "--json").stdout.splitlines()
        stored = {line["id"] for line in earlier if line["event"] == "digest"}
        assert stored and stored <= {json.loads(each)["id"] for each in digests}
        service.stop()
    assert [each["event"] for each in json_lines(data / "journal.jsonl")].count("own_files_earlier") == 1
    cli("verify", data)
    assert not facts.broken(pinned(release, of_products=False), set(cruise.recordings(data)))

    # An earlier integration is known as one, and may be replaced.
    products = shutil.copytree(release / "products", tmp_path / "products")
    shutil.rmtree(products / "arrays")
    cruise.make_products(data, products)
    assert not facts.broken(pinned(release, of_products=True), set(cruise.products(products)))
