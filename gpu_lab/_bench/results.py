"""What `bench` and `sweep` return, and its forms: text, JSON, CSV, HTML and charts."""

from __future__ import annotations

import csv
import io
import json
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from gpu_lab._base import markup
from gpu_lab._base.errors import GpuLabWarning
from gpu_lab._base.storage import PathLike
from gpu_lab._bench.drawing import Chart, as_html, can_draw, plot
from gpu_lab._bench.machine import cpu_line, describe_machine, gpu_line
from gpu_lab._bench.rows import Counted, Row, Skipped, size_text
from gpu_lab._bench.tables import NOISY_MARK, Table, paragraph
from gpu_lab._workloads.subjects import Subject, as_text

if TYPE_CHECKING:
    from gpu_lab._workloads.user import UserSubject

VERSION = 1


class Results(ABC):
    """Print it for the tables. `rows`, `skipped`, `conclusions` and `machine` are plain data."""

    _format: str

    def __init__(self, subject: Subject, user: UserSubject | None = None) -> None:
        self._subject, self._source = subject, user.name if user else None
        self._subject_text = f"{user.name} as {subject.title}" if user else subject.title
        self._skipped: list[Skipped] = []
        self._notes: list[str] = []
        self._is_cut_short = False
        self._date = datetime.now(UTC).isoformat(timespec="seconds")
        self.machine = describe_machine()

    @property
    def rows(self) -> list[dict[str, Any]]:
        """One for each figure."""
        return [row.as_dict() for row in self._rows()]

    @property
    def skipped(self) -> list[dict[str, Any]]:
        """What has no figure, each with its `reason`."""
        return [skipped.as_dict() for skipped in self._skipped]

    @property
    @abstractmethod
    def conclusions(self) -> list[str]:
        """What the figures support, in sentences."""

    def to_json(self) -> str:
        fixed = {k: v for k, v in self._subject.parameters.items() if k not in self._subject.varied}
        document = {
            "format": self._format,
            "version": VERSION,
            "date": self._date,
            "operation": self._subject.name,
            "parameters": fixed,
            "source": self._source,
            "machine": self.machine,
            "rows": self.rows,
            "skipped": self.skipped,
            **self._summary(),
            "conclusions": self.conclusions,
            "notes": self._all_notes(),
        }
        return json.dumps(document, indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """The rows, then what was skipped. Each parameter that varies gets a column."""
        records = []
        for record in self.rows + self.skipped:
            varied = {_column(k, record): as_text(v) for k, v in record.pop("parameters").items()}
            record["threads"] = record["threads"] and size_text(record["threads"])
            records.append({"operation": self._subject.name, **varied, **record})
        columns = list(dict.fromkeys(key for record in records for key in record))
        text = io.StringIO()
        writer = csv.DictWriter(text, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows({key: _cell(value) for key, value in r.items()} for r in records)
        return text.getvalue()

    def plot(self, path: PathLike | None = None) -> Any:
        """Draw the charts in a .png, .svg or .pdf file. This needs the extra `report`.

        With no `path` it returns Matplotlib's `Figure`, which a notebook shows.
        """
        return plot(path, self._title(), self.machine, self._charts())

    def __repr__(self) -> str:
        heading = [paragraph(self._title())]
        heading += [paragraph(text, label) for label, text in self._processors().items()]
        parts = [
            "\n".join(heading),
            *map(str, self._tables()),
            "\n".join(paragraph(text, "* ") for text in self.conclusions),
            paragraph(" ".join(self._all_notes())),
        ]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        processors = "; ".join(label + text for label, text in self._processors().items())
        return markup.for_notebook(
            f"<p>{markup.tag('b', self._title())}</p>",
            markup.tag("p", processors, "quiet"),
            self._tables_html(),
            markup.bullets(self.conclusions),
            as_html(self._charts()) if can_draw() else "",
        )

    def _tables_html(self) -> str:
        notes = markup.tag("p", " ".join(self._all_notes()), "quiet")
        return "".join(table.html() for table in self._tables()) + notes

    def _processors(self) -> dict[str, str]:
        gpu, why_none = self.machine["gpu"], self.machine["no_gpu_because"]
        return {
            "CPU: ": cpu_line(self.machine),
            "GPU: ": gpu_line(gpu) if gpu else f"none ({why_none})",
        }

    @abstractmethod
    def _charts(self) -> list[Chart]: ...

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _rows(self) -> Sequence[Row | Counted]: ...

    @abstractmethod
    def _tables(self) -> list[Table]: ...

    @abstractmethod
    def _summary(self) -> dict[str, Any]:
        """Further members of the JSON object."""

    def _cut_short(self, error: Exception) -> None:
        """The figures so far are worth having."""
        self._is_cut_short = True
        self._notes.append("The GPU failed, so these are the figures up to then.")
        warnings.warn(str(error), GpuLabWarning, stacklevel=4)

    def _noisy(self) -> int:
        return sum(isinstance(row, Row) and row.timing.is_noisy for row in self._rows())

    def _all_notes(self) -> list[str]:
        return self._notes + [f"{NOISY_MARK} marks a noisy figure."] * bool(self._noisy())

    def _warn_of_noise(self) -> None:
        if noisy := self._noisy():
            warnings.warn(
                f"{noisy} of the {len(self._rows())} figures for {self._subject.name} "
                f"{'is' if noisy == 1 else 'are'} noisy; close other programs, "
                "or give bench or sweep more --seconds.",
                GpuLabWarning,
                stacklevel=4,
            )


def _column(parameter: str, record: dict[str, Any]) -> str:
    return f"parameter_{parameter}" if parameter in record else parameter


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    if isinstance(value, float):
        return f"{value:.6g}"
    if not isinstance(value, str) or value.removeprefix("-").replace(".", "", 1).isdecimal():
        return value
    value = value.replace("\r", " ")
    return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
