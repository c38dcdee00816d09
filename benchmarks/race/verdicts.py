"""Figures held against their targets."""

MISSED: list[str] = []


def at_least(what: str, figure: float, target: float) -> str:
    return _verdict(what, figure >= target, f">= {target:g}") if target else "none"


def at_most(what: str, figure: float, target: float) -> str:
    return _verdict(what, figure <= target, f"<= {target:g}")


def _verdict(what: str, is_met: bool, target: str) -> str:
    if not is_met:
        MISSED.append(what)
    return target if is_met else f"MISSED {target}"
