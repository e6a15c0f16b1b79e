"""The numbers of Walsh (1979), recomputed on simulated passes by the paper's procedure."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import geos3proc
from benchmarks.common import OUT, PULSE_SWH_M, columns, print_table, rms, simulated
from geos3proc.arrays import Array
from geos3proc.io.store.provenance import Provenance
from geos3proc.retracker import equations

ARITHMETIC, SET_UP, TEST = "arithmetic", "set-up", "test"
FIGURE_17_SEAS_M = (0.5, 2, 4, 6, 8, 10)
FIGURE_17_FRAMES = (1, 3, 9)
# Wave height, skewness and hindcast wavelength of the paper's two passes.
PASSES = {"4523, wind sea": (8.0, 0.54, 96), "4481, swell": (5.4, 0.21, 150)}
Row = list[object]


def stages(average: int = 3, preset: str = "paper", **scene: Any) -> dict[str, Any]:
    """A simulated pass through the stages, with its true gate biases removed."""
    with simulated(**{"frames": 1800, "seed": 1979} | scene) as (path, truth, ranges, biases):
        debiased = geos3proc.debias(
            geos3proc.ingest(path), calibration=biases, preset=preset, frames=average
        )
        truths = [np.loadtxt(file, delimiter=",", skiprows=1) for file in (truth, ranges)]
    fits = geos3proc.fit(geos3proc.realign(debiased))
    waves = geos3proc.derive(fits)
    return {
        **columns(fits),
        **columns(waves),
        "debiased": debiased,
        "summary": Provenance.of(waves).findings["summary"],
        "anomaly": truths[0][:, 3] > 0,
        "true_range_m": truths[1][:, 1],
    }


def arithmetic_rows() -> Iterator[Row]:
    """Rows that need no data."""
    high_m, low_m = equations.sea_swh_m(PULSE_SWH_M * np.array([1.05, 0.95]), PULSE_SWH_M)
    yield [
        "Flat sea, SWH_R 5 % high (Figure 7)",
        "0.31 SWH_P = 1.2 m",
        f"{high_m / PULSE_SWH_M:.3f} SWH_P = {high_m:.2f} m",
        ARITHMETIC,
    ]
    yield ["The same, 5 % low", "−0.31 SWH_P", f"{low_m / PULSE_SWH_M:.3f} SWH_P", ARITHMETIC]
    pulse = equations.ptr_skewness(np.array(0.46), PULSE_SWH_M, np.array(0.7))
    yield ["λ_P from λ_R = 0.46 at 0.7 m", "0.48", f"{pulse:.3f}", ARITHMETIC]
    for swh_m, skewness, hindcast_m in PASSES.values():
        length_m = equations.wavelength_m(np.array(swh_m), np.array(skewness))
        yield [
            f"Eq. 9 at {swh_m:g} m and λ = {skewness}",
            f"hindcast {hindcast_m} m",
            f"{length_m:.0f} m",
            ARITHMETIC,
        ]


def tracker_rows() -> Iterator[Row]:
    """Speckle, jitter, anomalies and range noise."""
    steady = stages(swh_m=3.5)
    means = steady["debiased"]["gate_16"].to_numpy().reshape(-1, 960).mean(axis=1)
    yield [
        "Speckle in a 960-pulse mean",
        "3.2 %",
        f"{100 * means.std() / means.mean():.1f} %",
        SET_UP,
    ]

    ramp = stages(swh_m=(0, 9))
    k = np.mean(ramp["jitter_swh_m"] / np.hypot(np.linspace(0, 9, 600), PULSE_SWH_M))
    yield ["K of eq. 4", "0.6955", f"{k:.3f}", SET_UP]
    yield [
        "λ_J",
        "0.5 ± 0.4",
        f"{ramp['jitter_skewness'].mean():.2f} ± {ramp['jitter_skewness'].std():.2f}",
        TEST,
    ]
    yield [
        "SWH_J − 4σ_H",
        "0.5 m",
        f"{np.mean(ramp['jitter_swh_m'] - 4 * ramp['sigma_h_m']):.2f} m",
        TEST,
    ]

    rough = stages(swh_m=3.5, anomalies=100)
    at = rough["anomaly"].reshape(-1, 3).any(axis=1)
    square_m2 = np.nanmean(equations.signed_square(rough["swh_eq1_m"][at]))
    yield ["Eq. 1's SWH² at an anomaly, 3.5 m sea", "−13.9 m²", f"{square_m2:.1f} m²", SET_UP]
    robust = stages(swh_m=3.5, anomalies=100, preset="default")
    ours = (
        f"{np.nanmean(rough['swh_m'][at]):.2f} m (default: {np.nanmean(robust['swh_m'][at]):.2f} m)"
    )
    yield ["SWH there after realignment", "about 3.5 m", ours, TEST]
    ranges = columns(geos3proc.retrack(rough["debiased"]))
    noisy = np.repeat(rough["anomaly"], 320)[15::30]
    for name, claim, rows in (("noisy", "helps much", noisy), ("typical", "helps little", ~noisy)):
        before_m, after_m = (
            rms((ranges[c] - rough["true_range_m"])[rows]) for c in ("tracker_range_m", "range_m")
        )
        yield [
            f"Retracking 30 pulses, {name} tracker",
            claim,
            f"{before_m:.2f} m → {after_m:.2f} m rms",
            TEST,
        ]


def skewness_rows(scatter: Array, summaries: list[dict[str, Any]]) -> Iterator[Row]:
    """Figures 17 and 19, and the forecast for Seasat."""
    one, three, nine = scatter[:, 0]
    yield ["Scatter of λ_R, calm, three frames (Figure 17)", "0.26", f"{three:.2f}", TEST]
    best = np.nanstd(stages(swh_m=0.5, skewness=0.1, preset="default")["skewness_raw"])
    yield ["The same by the default estimator", "0.26", f"{best:.2f}", TEST]
    yield ["Scatter of λ_R, calm, one frame", f"{0.26 * math.sqrt(3):.2f}", f"{one:.2f}", TEST]
    yield ["Its power of the pulses averaged", "−0.5", f"{math.log(nine / one, 9):.2f}", TEST]
    for (name, (_, skewness, hindcast_m)), found in zip(PASSES.items(), summaries, strict=True):
        ours = f"{found['mean_skewness']:.2f} ± {found['mean_skewness_sd']:.2f}"
        ours += f"; {found['wavelength_m']:.0f} m"
        yield [
            f"Mean λ and L, pass {name} (Figure 19)",
            f"{skewness}; hindcast {hindcast_m} m",
            ours,
            SET_UP,
        ]
    sea = {"swh_m": 4, "skewness": 0.25, "preset": "default"}
    seasat = stages(20, instrument="seasat", frames=6000, noise_floor=0.02, **sea)
    geos3_sd, seasat_sd = (
        np.nanstd(stages(**sea)["skewness"]),
        np.nanstd(seasat["aligned_long_skewness"]),
    )
    yield [
        "Scatter of λ at 4 m, GEOS-3 and Seasat",
        "Seasat far lower",
        f"{geos3_sd:.2f} in 29 s; {seasat_sd:.2f} in 6 s",
        TEST,
    ]


def draw(scatter: Array, summaries: list[dict[str, Any]]) -> None:
    """Figures 7, 17 and 19."""
    figure = Figure(figsize=(12, 4), layout="constrained")
    circle, noise, slope = figure.subplots(1, 3)
    share = np.linspace(1e-3, 1, 400)
    circle.plot(share, equations.sea_swh_m(1 / share, 1) * share, color="#0072B2")
    circle.plot(1 / 1.05, 0.31 / 1.05, "D", color="black", label="paper: 5 % high on a flat sea")
    circle.set(title="Figure 7: eq. 2", xlabel="SWH_P / SWH_R", ylabel="SWH / SWH_R", aspect=1)

    for frames, values in zip(FIGURE_17_FRAMES, scatter, strict=True):
        noise.plot(FIGURE_17_SEAS_M, values, "o-", label=f"{320 * frames} pulses")
    for pulses, sd, colour in ((320, 0.26 * math.sqrt(3), "C0"), (960, 0.26, "C1")):
        noise.plot(0.5, sd, "D", color=colour, mec="black", label=f"paper, {pulses} pulses")
    noise.set(title="Figure 17 (simulated)", xlabel="SWH (m)", ylabel="s.d. of λ_R", ylim=(0, 1.4))

    steepness = np.linspace(0, 0.026, 2)
    slope.plot(steepness, 8 * math.pi * steepness, color="#777777", label="eq. 9")
    x = [swh_m / 4 / hindcast_m for swh_m, _, hindcast_m in PASSES.values()]
    slope.plot(
        x, [skewness for _, skewness, _ in PASSES.values()], "D", color="black", label="paper"
    )
    means, sds = (
        [found[name] for found in summaries] for name in ("mean_skewness", "mean_skewness_sd")
    )
    slope.errorbar(x, means, sds, fmt="o", color="#D55E00", capsize=3, label="ours (simulated)")
    slope.set(title="Figure 19", xlabel="significant slope from the hindcast", ylabel="λ")
    for axes in (circle, noise, slope):
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=9)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "paper.png", dpi=100)


def main() -> None:
    """Print the table and draw the figures."""
    scatter = np.array(
        [
            [
                np.nanstd(stages(frames, swh_m=swh_m, skewness=0.1)["skewness_raw"])
                for swh_m in FIGURE_17_SEAS_M
            ]
            for frames in FIGURE_17_FRAMES
        ]
    )
    summaries = [stages(swh_m=h, skewness=s)["summary"] for h, s, _ in PASSES.values()]
    rows = [*arithmetic_rows(), *tracker_rows(), *skewness_rows(scatter, summaries)]
    print_table(
        "The paper's numbers, and ours from simulated passes",
        ["claim", "paper", "ours", "kind"],
        rows,
    )
    draw(scatter, summaries)
    print(f"\nFigures 7, 17 and 19: {OUT / 'paper.png'}")


if __name__ == "__main__":
    main()
