"""Run code in a new Python process, on the double."""

import subprocess
import sys
import textwrap
from pathlib import Path

_ROOT = Path(__file__).parents[2]
_PRELUDE = f"""
import sys
sys.path.insert(0, {str(_ROOT)!r})
from tests.double import install
double = install()
double.is_on = True
"""


def run_python(code, before="", **keywords):
    """The finished process. `before` finds `double` ready, and `code` finds `cupy` imported too."""
    parts = (_PRELUDE, before, "import cupy", code)
    command = [sys.executable, "-c", "\n".join(map(textwrap.dedent, parts))]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)
