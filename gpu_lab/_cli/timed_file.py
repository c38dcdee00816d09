"""`gpulab OP IN OUT --time`."""

from gpu_lab._bench import BENCH_SECONDS
from gpu_lab._bench.measure import Rules
from gpu_lab._bench.run import run_bench
from gpu_lab._cli.file import filter_file
from gpu_lab._cli.process import Invocation
from gpu_lab._workloads.images import InputImage
from gpu_lab._workloads.subjects import PipelineSubject


def run(call: Invocation) -> None:
    image = InputImage.of(filter_file(call)[0], None, call.options.max_pixels)
    subject, rules = PipelineSubject(call.pipeline), Rules(None, BENCH_SECONDS)
    bench = run_bench(subject, image, None, call.options, rules)
    print(bench.to_json() if call.as_json else bench)
