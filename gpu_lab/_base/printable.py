"""Text from users, made safe to show."""


def printable(text: str) -> str:
    """With nothing left that could act on a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
