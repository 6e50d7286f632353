import re
from pathlib import Path

import ek80link

#: Linux's fast reception.
EXCEPTIONS = {"net/batch.py", "net/buffers.py"}


def test_only_the_system_package_asks_which_system_this_is():
    root = Path(ek80link.__file__).parent
    asking = {
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        if re.search(r"sys\.platform|os\.name\b|platform\.system", path.read_text("utf-8"))
    }
    assert "system/files.py" in asking
    assert {name for name in asking if not name.startswith("system/")} <= EXCEPTIONS
