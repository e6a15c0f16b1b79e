"""Speed and memory, as ratios to plain work done in the same run. Linux only."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import geos3proc
from benchmarks.common import best_s, in_turn, measured, print_table
from benchmarks.fitters import fitter_rows
from geos3proc.io.readers.frame_file import HIGH_RATE, PULSES

PASSES, FRAMES = 20, 600
IDLE_PASSES = 10_000
MISSION_PULSES = 500e6
COMMAND = Path(sys.executable).with_name("geos3proc")
Row = list[object]


def call(*words: object) -> Callable[[], object]:
    """An action that runs a command."""
    return lambda: subprocess.run(list(map(str, words)), check=True, stdout=subprocess.DEVNULL)


def fresh_run(out: Path, *words: object) -> Callable[[], float]:
    """An action that times `run` into an empty folder."""

    def action() -> float:
        shutil.rmtree(out, ignore_errors=True)
        return best_s(call(COMMAND, "run", "-q", "-o", out, *words), 1)

    return action


def floor(passes: Path, out: Path) -> None:
    """Read each pass with numpy and write its gates once, as int16 columns in zstd Parquet."""
    for path in passes.glob("*.bin"):
        gates = np.fromfile(path, HIGH_RATE)["gates"].reshape(-1, 16)
        table = pa.table({f"gate_{n}": np.ascontiguousarray(gates[:, n]) for n in range(16)})
        pq.write_table(table, out, compression="zstd")


def throughput_rows(work: Path, cpus: set[int]) -> Iterator[Row]:
    """`run` over many passes."""
    passes, out = work / "passes", work / "out"
    *_, biases = geos3proc.simulate(work / "first.bin", frames=1)
    for seed in range(PASSES):
        sea_m = (1 + seed % 5, 8 - seed % 3)
        _, *truths = geos3proc.simulate(
            passes / f"{seed}.bin", frames=FRAMES, swh_m=sea_m, seed=seed, calibration=biases
        )
        for path in truths:
            path.unlink()
    known, final = (passes, "--calibration", biases), ("--keep", "final")
    floor_s, all_s, final_s, self_all_s, self_final_s = in_turn(
        [
            lambda: best_s(lambda: floor(passes, work / "floor.parquet"), 1),
            *(
                fresh_run(out, *words)
                for words in (known, known + final, (passes,), (passes, *final))
            ),
        ]
    )
    pulses = PASSES * FRAMES * PULSES

    def pace(time_s: float) -> str:
        minutes = MISSION_PULSES / pulses * time_s / 60
        return (
            f"{pulses / time_s / 1e6:.2f} M pulses/s; mission in {minutes:.0f} min (extrapolated)"
        )

    yield ["the floor", "", 1.0, f"{pulses / floor_s / 1e6:.1f} M pulses/s"]
    yield ["`run` / floor", "≤ 8", all_s / floor_s, pace(all_s)]
    yield ["`run --keep final` / floor", "≤ 4", final_s / floor_s, pace(final_s)]
    yield ["self-calibrating / calibrated", "≤ 2", self_all_s / all_s, ""]
    yield ["the same, `--keep final`", "≤ 2", self_final_s / final_s, ""]
    if len(cpus) > 1:
        os.sched_setaffinity(0, cpus)
        one_s, two_s = in_turn([fresh_run(out, passes, "--jobs", jobs) for jobs in (1, 2)])
        os.sched_setaffinity(0, {min(cpus)})
        yield ["`--jobs 2` / `--jobs 1`, speed", "≥ 1.7", one_s / two_s, ""]


def lrm_row(work: Path) -> Row:
    """Fifty minutes of Jason, against a program that only reads them."""
    sea = {"swh_m": (2, 1, 3, 6), "noise_floor": 0.015, "pulse": "mixed", "gains": True}
    path, *_ = geos3proc.simulate(work / "jason.parquet", instrument="jason", frames=60_000, **sea)
    program = "import sys, pyarrow.parquet as pq; pq.ParquetFile(sys.argv[1]).read()"
    read = call(sys.executable, "-c", program, path)
    run = fresh_run(work / "out", path, "--keep", "final")
    read_s, run_s = in_turn([lambda: best_s(read, 1), run])
    return ["Jason, `run --keep final` / reading it", "", run_s / read_s, f"{run_s:.1f} s"]


def start_up_rows(work: Path) -> Iterator[Row]:
    """What counts in a shell loop."""
    short, *_ = geos3proc.simulate(work / "short.bin", frames=30)
    python = (sys.executable, "-c")
    commands = [
        call(*python, "import click"),
        call(COMMAND, "--help"),
        call(*python, "import numpy, scipy.special, pyarrow.parquet"),
    ]
    actions = [lambda command=command: best_s(command, 1) for command in commands]
    click_s, help_s, imports_s, short_s = in_turn([*actions, fresh_run(work / "out", short)], 7)
    yield ["`--help` / importing click", "< 3", help_s / click_s, f"{help_s:.3f} s"]
    yield ["30 frames / importing the libraries", "< 2.5", short_s / imports_s, f"{short_s:.2f} s"]


def size_rows(work: Path) -> Iterator[Row]:
    """Growth of time, and peak memory."""

    def peak_mb(*words: object) -> str:
        return f"{measured('run', '-q', '--force', '-o', work / 'out', *words)[0]:.0f}"

    paths = [geos3proc.simulate(work / f"{n}.bin", frames=n, swh_m=(1, 8))[0] for n in (600, 6000)]
    small_s, large_s = (best_s(lambda path=path: geos3proc.run(path)) for path in paths)
    yield ["6,000 / 600 frames, time", "about 10", large_s / small_s, "without start-up"]
    yield ["peak MB, 600 frames", "< 350", peak_mb(paths[0]), ""]
    yield ["peak MB, 6,000 frames", "< 1000", peak_mb(paths[1]), ""]
    table, *_ = geos3proc.simulate(
        work / "long.parquet", instrument="cryosat2", frames=60_000, swh_m=(1, 6), noise_floor=0.01
    )
    yield ["peak MB, 60,000 × 128 gates", "< 1000", peak_mb(table), ""]


def idle_row(work: Path) -> Row:
    """A rerun with nothing to do. One pass's results are linked into every folder to save time."""
    archive, out = work / "archive", work / "products"
    path, *_ = geos3proc.simulate(work / "pass.bin", frames=3, low_rate=True)
    for number in range(IDLE_PASSES):
        (archive / str(number)).mkdir(parents=True)
        os.link(path, archive / str(number) / path.name)
    call(COMMAND, "run", "-q", path, "-o", work / "one", "--keep", "final")()
    for number in range(IDLE_PASSES):
        shutil.copytree(work / "one" / "pass", out / str(number) / "pass", copy_function=os.link)
    footers = list(out.glob("*/pass/*.parquet"))
    idle = call(COMMAND, "run", "-q", archive, "-o", out, "--keep", "final")
    idle_s, footers_s = best_s(idle, 2), best_s(lambda: all(map(pq.read_metadata, footers)), 2)
    if set(pq.read_table(out / "summary.parquet")["state"].to_pylist()) != {"current"}:
        raise RuntimeError("the idle rerun was not idle")
    return [
        f"idle rerun of {IDLE_PASSES:,} passes / their footers",
        "< 20",
        idle_s / footers_s,
        f"{idle_s:.0f} s",
    ]


def main() -> None:
    """Print the table."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cpus)})
    model = next(
        (line for line in Path("/proc/cpuinfo").read_text().splitlines() if "model name" in line),
        "",
    )
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        rows = [
            *throughput_rows(work, cpus),
            lrm_row(work),
            *fitter_rows(),
            *start_up_rows(work),
            *size_rows(work),
            idle_row(work),
        ]
    title = f"Speed on one core of {model.partition(': ')[2] or 'this machine'}, simulated passes"
    print_table(title, ["figure", "target", "measured", "note"], rows)


if __name__ == "__main__":
    main()
