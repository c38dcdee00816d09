"""`gpulab OP IN_DIR OUT_DIR`: the progress bar, and a line for each file that needs one."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from gpu_lab._backends.choice import resolve
from gpu_lab._cli import FAILURE
from gpu_lab._cli.messages import announce_backend, progress_bar, say
from gpu_lab._folders import FolderSummary, Outcome, explain, process_folder

if TYPE_CHECKING:
    from gpu_lab._cli.process import Job


def run_folder(job: Job) -> None:
    with progress_bar() as update:

        def start(count: int) -> None:
            announce_backend(job.options)
            update(total=count)

        def report(outcome: Outcome) -> None:
            for note in outcome.notes:
                say(f"Warning: {note}")
            if outcome.error:
                say(explain(outcome))
            update(advance=1)

        summary = process_folder(
            job.pipeline,
            job.source,
            job.target,
            options=job.options,
            format=job.format,
            recursive=job.recursive,
            skip_existing=job.skip_existing,
            gray=job.gray,
            jpeg_quality=job.jpeg_quality,
            on_start=start,
            on_file=report,
        )
    say(_in_words(summary, job))
    if job.as_json:
        failed = [{"input": str(path), "error": text} for path, text in summary.failed.items()]
        record = {"output": str(job.target), **asdict(summary), "failed": failed}
        print(json.dumps({**record, "backend": resolve(job.options.backend)}))
    if summary.failed:
        raise typer.Exit(FAILURE)


def _in_words(summary: FolderSummary, job: Job) -> str:
    total = summary.written + summary.skipped + len(summary.failed)
    rest = {
        "failed": len(summary.failed),
        "skipped as already done": summary.skipped,
        f"other file{'s' * (summary.ignored != 1)} ignored": summary.ignored,
    }
    parts = [f"Wrote {summary.written} of {total} image{'s' * (total != 1)} to {job.target}"]
    return "; ".join(parts + [f"{count} {what}" for what, count in rest.items() if count]) + "."
