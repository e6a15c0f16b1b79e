"""Accuracy on LRM altimeters: imperfect instruments, uneven surfaces, and a measured pass."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pyarrow as pa

import geos3proc
from benchmarks.common import REFERENCE, columns, print_table, rms, simulated
from benchmarks.scoring import (
    Waves,
    height_figures,
    open_sea_figures,
    scored,
    share_far_out,
    skewness_figures,
    skewness_within_two_sd,
    surface_figures,
)

JASON = {"instrument": "jason", "noise_floor": 0.015}
# Each sea lasts 300 km, and then ramps to the next.
VARIED = {
    "frames": 10_000,
    "swh_m": np.repeat([2, 1.2, 0.7, 1.5, 3, 4.5, 7, 5, 3.5, 2.6], 3).tolist(),
    "skewness": np.repeat([0.13, 0.03, 0.02, 0.07, 0.06, 0.17, 0.1, 0.17, 0.08, 0.14], 3).tolist(),
}
PULSES = ("ideal", "tapered", "skewed", "ripple", "blurred", "mixed")
IMPERFECT = {"pulse": "tapered", "gains": True}
OPEN_SEAS = {
    "seamounts": {"swh_m": (1.3, 3), "seamounts": 9, **IMPERFECT},
    "calm": {"swh_m": 0.3, "skewness": 0.02},
    "swell": {"swh_m": 4, "wave_groups": 0.08, **IMPERFECT},
    "gusts": {"swh_m": (1.2, 4, 4, 4, 4), "change": "step", "gusts_db": 0.5, **IMPERFECT},
}
SURFACES = ("coast", "rain", "slick")
OPEN_SEA = 2200  # records of the measured pass
Row = list[object]


def percent(share: float, digits: int = 0) -> str:
    """A share, or nothing if there is none."""
    return f"{100 * share:.{digits}f} %" if np.isfinite(share) else ""


def signed(value: float) -> str:
    """An error, or nothing if there is none."""
    return f"{value:+.3f}" if np.isfinite(value) else ""


def instrument_row(name: str, waves: Waves) -> Row:
    """Heights and skewness of one pass."""
    (means_m, within_sd), skewness = height_figures(waves), skewness_figures(waves)
    return [
        name,
        *map(signed, means_m),
        percent(within_sd),
        percent(skewness["given"]),
        signed(skewness["bias"]),
        float(skewness["correlation"]),
        f"{skewness['median sd']:.3f}",
        percent(skewness["within 2 sd"]),
        percent(skewness["period"]),
    ]


def instrument_rows() -> Iterator[Row]:
    """Bare runs on instruments whose faults the fit was not given."""
    for name in ("varied", "rough") if REFERENCE.is_dir() else ():
        yield instrument_row(f"other simulator, {name}", scored(REFERENCE / "jason" / f"{name}.nc"))
    for seed, pulse in enumerate(PULSES, 100):
        with simulated(pulse=pulse, gains=True, seed=seed, **VARIED, **JASON) as (path, *_):
            yield instrument_row(f"{pulse} pulse", scored(path))


def surface_row(name: str, path: Path, surface: str) -> Row:
    """Good and wrong heights by distance."""
    good, wrong, far_rms_m = surface_figures(scored(path, frames=1), surface)
    far_out = share_far_out(scored(path), surface)
    return [name, *map(percent, good), percent(wrong, 1), far_rms_m, percent(far_out, 1)]


def surface_rows() -> Iterator[Row]:
    """Each kind of surface, from both simulators."""
    for seed, surface in enumerate(SURFACES, 200):
        if REFERENCE.is_dir():
            path = REFERENCE / "jason" / f"{surface}.nc"
            yield surface_row(f"{surface}, other simulator", path, surface)
        scene = {"frames": 8000, "swh_m": (1, 4, 2), "skewness": 0.1, "patches": 32, **JASON}
        with simulated(surface=surface, seed=seed, **scene) as (path, *_):
            yield surface_row(surface, path, surface)


def open_sea_row(name: str, paths: list[Path]) -> Row:
    """The means of some passes' figures, and their worst row."""
    seconds = [scored(path) for path in paths]
    figures = [open_sea_figures(waves) for waves in seconds]
    mean = {key: np.mean([each[key] for each in figures]) for key in figures[0]}
    singles = np.mean([open_sea_figures(scored(path, frames=1))["within sd"] for path in paths])
    skewness = [skewness_within_two_sd(waves, 0.08) for waves in seconds if "gusts" in name]
    return [
        name,
        percent(mean["kept"]),
        percent(mean["uneven"], 1),
        f"{mean['rms']:.3f}",
        float(max(each["worst"] for each in figures)),
        percent(mean["within sd"]),
        percent(mean["beyond 3 sd"], 1),
        percent(singles),
        percent(np.mean(skewness) if skewness else np.nan),
    ]


def open_sea_rows() -> Iterator[Row]:
    """Each way in which the open sea is not uniform, from both simulators."""
    for name, scene in OPEN_SEAS.items():
        if REFERENCE.is_dir():
            yield open_sea_row(f"{name}, other simulator", [REFERENCE / "sea" / f"{name}.nc"])
        scene = {"frames": 2400, "skewness": 0.08, **JASON, **scene}
        with ExitStack() as stack:
            passes = [
                stack.enter_context(simulated(seed=seed, **scene)) for seed in range(400, 406)
            ]
            yield open_sea_row(f"{name}, six seeds", [path for path, *_ in passes])


def scatter(values: np.ndarray, lag: int = 1) -> float:
    """The noise of a series, from its second differences."""
    return rms(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]) / 6**0.5


def weight_rows(path: Path) -> Iterator[Row]:
    """An answer that does not move with the weights tests the model, and needs no truth."""
    for floor in (0.0002, 0.0008, 0.003, 0.03):
        waves = columns(geos3proc.run(path, settings={"fit.weight_floor": floor}))
        high = waves["swh_m"] > 2.5
        means = (np.nanmean(waves[name][high]) for name in ("skewness_smooth", "skewness"))
        yield [floor, *(f"{x:.3f}" for x in (waves["swh_m"][: OPEN_SEA // 20].mean(), *means))]


def cryosat_rows(path: Path) -> Iterator[Row]:
    """Open sea in a measured pass: against a peer's answer, and against its own error bars."""
    whales_m = np.loadtxt(
        path.with_name("whales_swh.csv"), delimiter=",", skiprows=1, max_rows=OPEN_SEA
    )
    whales_m = whales_m[:, 1].reshape(-1, 20)
    frames = geos3proc.ingest(path)

    def processed(table: pa.Table, size: int = 20, borrow: bool = True) -> Waves:
        realigned = geos3proc.realign(geos3proc.debias(table), frames=size)
        waves = geos3proc.derive(geos3proc.fit(realigned, settings={"fit.borrow": borrow}))
        return columns(waves.slice(0, OPEN_SEA // size))

    def within_second(waves: Waves) -> float:
        return np.median(np.nanstd(waves["swh_m"].reshape(-1, 20), axis=1, ddof=1))

    place, field = frames.column_names.index("range_m"), frames.schema.field("range_m")
    no_range = frames.set_column(place, field, pa.nulls(len(frames), field.type))
    singles, whole, bare = processed(frames, 1), processed(frames), processed(no_range)
    for name, value in {
        "scatter within 20 waveforms, m": within_second(singles),
        "their `swh_sd_m`": singles["swh_sd_m"].mean(),
        "the same scatter without the ranges, m": within_second(processed(no_range, 1)),
        "the same with `fit.borrow=false`, m": within_second(processed(frames, 1, borrow=False)),
        "the same scatter for WHALES, m": np.median(whales_m.std(axis=1, ddof=1)),
        "one-second averages less WHALES, m": whole["swh_m"].mean() - whales_m.mean(),
        "their correlation": np.corrcoef(whole["swh_m"], whales_m.mean(axis=1))[0, 1],
        "their scatter by second differences, m": scatter(whole["swh_m"]),
        "their `swh_sd_m`, m": whole["swh_sd_m"].mean(),
        "its part from speckle, m": np.mean(
            whole["swh_raw_sd_m"] * whole["swh_raw_m"] / whole["swh_m"]
        ),
        "scatter of the windows' `skewness`": scatter(whole["skewness"], 3),
        "their `skewness_sd`": np.nanmean(whole["skewness_sd"]),
        "without the range, less with it, m rms": rms(bare["swh_m"] - whole["swh_m"]),
    }.items():
        yield [name, f"{value:.3f}"]


def main() -> None:
    """Print every table."""
    heights = ["0 to 1.5 m", "1.5 to 4 m", "over 4 m", "within sd"]
    skewness = ["λ given", "λ error", "λ correlation", "λ sd", "within 2 sd", "period error"]
    print_table(
        "Simulated Jason passes, bare runs", ["pass", *heights, *skewness], instrument_rows()
    )
    good = ["good, 0 to 2 km", "2 to 4 km", "4 to 7 km", "wrong"]
    print_table(
        "Simulated coasts, rain and slicks",
        ["scene", *good, "rms beyond 14 km, m", "seconds 3 sd out"],
        surface_rows(),
    )
    errors = ["rms, m", "worst, m", "within sd", "beyond 3 sd", "single waveforms within sd"]
    header = ["scene", "kept", "uneven", *errors, "λ within 2 sd"]
    print_table("Simulated seamounts, calms, swell and gusts", header, open_sea_rows())
    if not REFERENCE.is_dir():
        print("\nThe reference passes are absent, so their rows and tables are skipped.")
        return
    path = next(REFERENCE.glob("cryosat2/CS_OFFL*.nc"))
    print_table("Measured CryoSat-2 pass", ["figure", "value"], cryosat_rows(path))
    header = ["`fit.weight_floor`", "mean SWH, m", "`skewness_smooth` above 2.5 m", "`skewness`"]
    print_table(
        "The same under other weights", header, ([str(a), *b] for a, *b in weight_rows(path))
    )


if __name__ == "__main__":
    main()
