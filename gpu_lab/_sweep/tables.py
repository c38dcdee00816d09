"""A sweep's figures as tables."""

from gpu_lab._bench.rows import Row, Skipped, block_text, fastest, level_with_fastest, size_text
from gpu_lab._bench.statistics import speedup
from gpu_lab._bench.tables import (
    Table,
    counts_table,
    listing,
    median_text,
    number,
    quartiles_text,
    ratio_text,
    rivals_table,
)
from gpu_lab._sweep.points import Point, by_variant, largest_with

MOST_ROWS = 60  # of GPU configurations; past this only the largest size is shown in full


def tables_of(points: list[Point], skipped: list[Skipped]) -> list[Table]:
    on_gpu = [point for point in points if point.kernel]
    if sum(len(point.kernel) for point in on_gpu) > MOST_ROWS:
        on_gpu = largest_with(points, "kernel")
    tables = [_launch_table(point) for point in on_gpu]
    for variant, series in by_variant(points).items():
        suffix = f", {variant}" if variant else ""
        tables += [_size_table(suffix, series), _cpu_table(suffix, series)]
    tables += [counts_table(f" at {p.title}", p.counted) for p in points if p.counted]
    tables += [
        rivals_table(f" at {p.title}", [*p.counted[:1], *p.ours_counted])
        for p in points
        if p.ours_counted
    ]
    return [table for table in (*tables, _skipped_table(skipped)) if table.rows]


def _launch_table(point: Point) -> Table:
    leaders = [fastest(point.kernel), *level_with_fastest(point.kernel)]
    pairs = sorted(zip(point.kernel, point.total, strict=True), key=lambda p: p[0].timing.median)
    pairs += [(point.ours[0], point.ours[1])] if point.ours else []
    rows = [
        [
            "ours"
            if kernel in point.ours
            else block_text(kernel.setting.threads) + " *" * (kernel in leaders),
            str(kernel.setting.blocks or "all"),
            *(median_text(kernel.timing), quartiles_text(kernel.timing), str(kernel.timing.runs)),
            number(kernel.gb_per_s),
            *(median_text(total.timing), _over_cpu(total)),
        ]
        for kernel, total in pairs
    ]
    headings = ("threads", "blocks", "kernel ms", "quartiles", "runs", "GB/s", "total ms", "vs CPU")
    return Table(f"GPU at {point.title} (* the best kernel, or within noise of it)", headings, rows)


def _size_table(suffix: str, series: list[Point]) -> Table:
    rows = []
    for point in series:
        if point.kernel:
            kernel, total = fastest(point.kernel), fastest(point.total)
            times = [median_text(row.timing) for row in (fastest(point.cpu), kernel, total)]
            pinned = median_text(point.pinned[0].timing) if point.pinned else ""
            rows.append([size_text(point.shape), *times, pinned, _over_cpu(total)])
            rows[-1] += [median_text(row.timing) for row in point.ours[:1]]
    headings = ["size", "CPU ms", "kernel ms", "total ms", "pinned ms", "total vs CPU"]
    headings += ["our kernel ms"] * any(point.ours for point in series)
    return Table(f"The best of each by size{suffix}", headings, rows)


def _cpu_table(suffix: str, series: list[Point]) -> Table:
    rows = [
        [
            size_text(point.shape) * (row is point.cpu[0]),
            str(row.setting.workers),
            *(median_text(row.timing), quartiles_text(row.timing), str(row.timing.runs)),
            number(row.megapixels_per_s),
            ratio_text(speedup(row.timing, row.over["one_worker"])),
            f"{row.efficiency:.0%}",
        ]
        for point in series
        for row in point.cpu
    ]
    headings = ("size", "workers", "ms", "quartiles", "runs", "MP/s", "speed-up", "efficiency")
    is_twin = any(row.setting.backend == "numpy" for row in series[0].cpu)
    return Table(f"{'NumPy twin' if is_twin else 'CPU'}{suffix}", headings, rows)


def _skipped_table(skipped: list[Skipped]) -> Table:
    sizes: dict[tuple[str, str], dict[str, None]] = {}
    for setting, reason in ((s.setting, s.reason) for s in skipped):
        title = Point(setting.shape, setting.parameters).title
        sizes.setdefault((setting.launch, reason), {})[title] = None
    rows = [[launch, f"At {listing([*at], 3)}: {reason}"] for (launch, reason), at in sizes.items()]
    return Table("Refused", ("threads", "reason"), rows, labels=2)


def _over_cpu(row: Row) -> str:
    return ratio_text(speedup(row.timing, row.over["cpu"]))
