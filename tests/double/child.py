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
import cupy
"""


def run_python(code, **keywords):
    """The finished process. `code` finds `double` and `cupy` ready, with no GPU call made yet."""
    command = [sys.executable, "-c", _PRELUDE + textwrap.dedent(code)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)
