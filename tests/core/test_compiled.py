import subprocess
import sys

import pytest

HEADER = "from tracking.core.compiled import compiled\n"
CALLER = HEADER + "from helper import own\n@compiled\ndef outer(x):\n    return own(x)\nprint(outer(1))\n"


@pytest.mark.slow
def test_the_cache_is_not_used_after_a_change_in_another_file(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for step in (1, 20):
        (tmp_path / "helper.py").write_text(f"{HEADER}STEP = {step}\n@compiled\ndef own(x):\n    return x + STEP\n")
        assert subprocess.check_output([sys.executable, tmp_path / "caller.py"], text=True) == f"{1 + step}\n"
    assert list(tmp_path.glob("__pycache__/caller.*.nbc"))
