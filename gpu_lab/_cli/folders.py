"""A folder, or files with `--to`: the progress bar, and a line for each file that needs one."""

import json
from dataclasses import asdict

from gpu_lab._backends.choice import resolve
from gpu_lab._cli.declare import Exit
from gpu_lab._cli.messages import FAILURE, announce_backend, inform, progress_bar, say
from gpu_lab._cli.process import Invocation
from gpu_lab._folders import FolderSummary, Outcome, explain, process_folder


def run(call: Invocation) -> None:
    with progress_bar() as update:

        def start(count: int) -> None:
            announce_backend(call.options)
            update(total=count)

        def report(outcome: Outcome) -> None:
            for note in outcome.notes:
                say(f"Warning: {note}")
            if outcome.error:
                say(explain(outcome))
            update(advance=1)

        summary = process_folder(
            call.pipeline,
            call.sources,
            call.out_path,
            options=call.options,
            reading=call.reading,
            writing=call.writing,
            **vars(call.folder),
            keep_format=call.to is not None,
            compute=call.compute,
            on_note=lambda note: say(f"Warning: {note}"),
            on_start=start,
            on_file=report,
        )
    (say if summary.failed else inform)(_in_words(summary, call))
    if call.as_json:
        failed = [{"input": str(path), "error": text} for path, text in summary.failed.items()]
        record = {"output": str(call.out_path), **asdict(summary), "failed": failed}
        print(json.dumps({**record, "backend": resolve(call.options.backend)}))
    if summary.failed:
        raise Exit(FAILURE)


def _in_words(summary: FolderSummary, call: Invocation) -> str:
    total = summary.written + summary.skipped + len(summary.failed)
    rest = {
        "failed": len(summary.failed),
        "skipped as already done": summary.skipped,
        f"other file{'s' * (summary.ignored != 1)} ignored": summary.ignored,
    }
    parts = [f"Wrote {summary.written} of {total} image{'s' * (total != 1)} to {call.out_path}"]
    return "; ".join(parts + [f"{count} {what}" for what, count in rest.items() if count]) + "."
