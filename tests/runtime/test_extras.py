import re
import tomllib
from pathlib import Path

import pytest

from ek80link.errors import Ek80linkError
from ek80link.runtime.extras import PACKAGES, needs_extra


def test_the_remedy_is_one_line_that_names_the_extra_and_its_packages():
    remedy = r"^loading needs the extra ek80link\[arrays\]: run `.* -m pip install xarray netCDF4`$"
    with pytest.raises(Ek80linkError, match=remedy), needs_extra("arrays", "loading"):
        raise ModuleNotFoundError("xarray")


def test_the_remedies_install_what_the_extras_declare():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))
    declared = project["project"]["optional-dependencies"]
    assert declared["all"] == [f"ek80link[{','.join(sorted(PACKAGES))}]"]
    for extra, packages in PACKAGES.items():
        assert {re.match(r"[\w-]+", line)[0] for line in declared[extra]} == set(packages)
