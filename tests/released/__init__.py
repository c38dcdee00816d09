"""What a release promised. Its stored files must open for ever, so never edit them."""

from pathlib import Path

STORED = Path(__file__).parent
