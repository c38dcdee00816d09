"""Findings as people read them: with their source lines, and what to try."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from html import escape
from typing import Any

from gpu_lab._base.errors import KernelError
from gpu_lab._base.printable import printable
from gpu_lab._ptxsim import Finding

Texts = Mapping[str, str]  # the source of each file, by its bare name
_LONGEST_LINE = 160
_COLOURS = {"error": "#d1242f", "warning": "#bf8700"}
_ESCAPES = {"error": "\x1b[1;31m", "warning": "\x1b[1;33m"}


def distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each fault once, however many launches met it; errors first.

    An access out of bounds leads, since other faults often follow from it.
    """
    kept: dict[tuple[Any, ...], Finding] = {}
    for each in sorted(findings, key=lambda x: (x.severity != "error", x.kind != "out-of-bounds")):
        kept.setdefault((each.kind, each.file, each.line), each)
    return tuple(kept.values())


def has_error(findings: Iterable[Finding]) -> bool:
    return any(each.severity == "error" for each in findings)


def as_dict(finding: Finding) -> dict[str, Any]:
    return asdict(finding)


def as_text(finding: Finding, texts: Texts, colour: bool = False) -> str:
    """Several lines, none of which can act on a terminal unless `colour` is asked for."""
    label = f"{finding.severity}[{finding.kind}]"
    if colour:
        label = f"{_ESCAPES[finding.severity]}{label}\x1b[0m"
    return "\n".join([f"{label}: {_message(finding)}", *_details(finding, texts)])


def as_html(finding: Finding, texts: Texts) -> str:
    colour, details = _COLOURS[finding.severity], "\n".join(_details(finding, texts))
    return (
        f'<div class="finding" style="border-left:3px solid {colour};padding-left:.8em">'
        f'<p><b style="color:{colour}">{finding.severity}[{escape(finding.kind)}]</b>: '
        f"{escape(_message(finding))}</p>"
        f'<pre style="white-space:pre-wrap">{escape(details)}</pre></div>'
    )


def error_of(findings: Iterable[Finding], texts: Texts, output: str = "") -> KernelError:
    findings = distinct(findings)
    return KernelError("\n\n".join(as_text(each, texts) for each in findings), findings, output)


def _message(finding: Finding) -> str:
    """Without its own place, which is shown below it."""
    return printable(finding.message.replace(f", at {finding.file}:{finding.line}.", "."))


def _details(finding: Finding, texts: Texts) -> list[str]:
    places = [(finding.file, finding.line, "")]
    if finding.other_line and (finding.other_file, finding.other_line) != places[0][:2]:
        places.append((finding.other_file, finding.other_line, ", the other side"))
    return quoted(places, finding.hint, texts)


def quoted(places: Sequence[tuple[Any, Any, str]], hints: str, texts: Texts) -> list[str]:
    """Rows with the source at each file and line, after its note, and then what to try."""
    margin = " " * max(len(str(line or "")) for _, line, _ in places)
    rows = []
    for file, line, note in places:
        if file and line:
            rows.append(f"{margin}--> {file}:{line}{note}")
            for code in texts.get(file, "").split("\n")[line - 1 : line]:
                code = code.expandtabs(4).strip()
                code = code if len(code) <= _LONGEST_LINE else f"{code[:_LONGEST_LINE]} ..."
                if code:
                    rows += [f"{margin} |", f"{line:>{len(margin)}} | {code}", f"{margin} |"]
    rows += [f"{margin} = help: {hint}" for hint in hints.splitlines()]
    return [printable(row) for row in rows]
