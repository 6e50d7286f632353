"""The whole service against the simulator, both in memory and on virtual time, with the shipped timings."""

import pytest

from tests.virtual.service import Service


@pytest.fixture
async def service(tmp_path):
    """Makes services that are ready to start, and ends them after the test."""
    made = []

    def make(simulator, **tables):
        made.append(Service(tmp_path / f"service{len(made)}", simulator, **tables))
        return made[-1]

    yield make
    for each in made:
        await each.end()
