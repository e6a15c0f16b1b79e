"""GEOS-3: error of the wave height, and the truth of the error bars."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import geos3proc
from benchmarks.common import OUT, PULSE_SWH_M, REFERENCE, columns, print_table, rms, simulated
from geos3proc.arrays import Array
from geos3proc.geometry import RANGE_M_PER_NS, antenna_decay_per_m
from geos3proc.retracker.equations import sea_swh_m, wavelength_m
from geos3proc.retracker.model.shapes import GaussianShape

FRAMES = 1800
SKEWNESSES = (0.1, 0.3, 0.5)
SEAS_M = (0, 1, 2, 4, 8, 12, 15)
TARGETS_M = {1: 0.75, 2: 0.56, 4: 0.38, 8: 0.48}
Row = list[object]


def bias_m(waves: dict[str, Array], swh_m: float) -> float:
    """Bias after averaging SWH_R, as the paper advises."""
    return float(sea_swh_m(np.nanmean(waves["swh_raw_m"]), PULSE_SWH_M)) - swh_m


def percent(hits: Array) -> str:
    """The share of true values."""
    return f"{100 * np.mean(hits):.0f} %"


def covered(waves: dict[str, Array], swh_m: Array | float) -> str:
    """How often the truth lies within one `swh_raw_sd_m`."""
    return percent(
        np.abs(waves["swh_raw_m"] - np.hypot(swh_m, PULSE_SWH_M)) < waves["swh_raw_sd_m"]
    )


def bound_m(swh_m: float, fitted: int) -> float:
    """Cramér-Rao bound on the rms of `swh_m` from the means of 960 realigned pulses.

    The means are Gaussian, with the simulator's covariance. Three parameters are fitted if the
    skewness and noise floor are known, else five.
    """
    rng, sigma_m = np.random.default_rng(0), math.hypot(swh_m, PULSE_SWH_M) / 4
    gate_m = (np.arange(16) - 9) * 6.25 * RANGE_M_PER_NS
    epoch_m = 0.6955 * sigma_m * rng.standard_normal((960, 1, 1))
    third_m3 = (0.48 * PULSE_SWH_M**3 + 0.3 * swh_m**3) / 64
    cumulants = (
        np.full_like(epoch_m, x) for x in (sigma_m**2, third_m3, antenna_decay_per_m(2.6, 843e3))
    )
    shape, by_epoch, by_variance, by_third = GaussianShape(gate_m).evaluate(epoch_m, *cumulants, 4)
    by_sigma = 2 * sigma_m * by_variance + 3 * third_m3 / sigma_m * by_third  # at a fixed λ_R
    terms = [by_sigma, by_epoch, shape, by_third, np.ones_like(shape)]
    jacobian, mean = np.concatenate(terms[:fitted], axis=1), shape + 0.075
    correlation = np.exp(-((np.subtract.outer(gate_m, gate_m) / (9 * RANGE_M_PER_NS)) ** 2))
    covariance = mean.mT * mean * correlation + (2.6 / 90) ** 2 * np.eye(16)
    information = (jacobian @ np.linalg.solve(covariance, jacobian.mT)).sum(axis=0)
    raw_m = 4 * (sigma_m + np.sqrt(np.linalg.inv(information)[0, 0]) * rng.standard_normal(100_000))
    return rms(np.maximum(sea_swh_m(raw_m, PULSE_SWH_M), 0) - swh_m)


def sea_rows(swh_m: int) -> tuple[Row, Row]:
    """One sea at each skewness: its rows in the tables of error and of error bars."""
    runs: dict[str, list[dict[str, Array]]] = {"default": [], "self": [], "paper": []}
    for seed, skewness in enumerate(SKEWNESSES, 10 * swh_m):
        with simulated(frames=FRAMES, swh_m=swh_m, skewness=skewness, seed=seed) as (
            path,
            *_,
            biases,
        ):
            runs["default"].append(columns(geos3proc.run(path, calibration=biases)))
            runs["self"].append(columns(geos3proc.run(path)))
            runs["paper"].append(columns(geos3proc.run(path, calibration=biases, preset="paper")))
    errors = {name: [rms(w["swh_m"] - swh_m) for w in waves] for name, waves in runs.items()}
    waves = {
        name: np.concatenate([w[name] for w in runs["default"]]) for name in runs["default"][0]
    }
    error_row = [
        swh_m,
        TARGETS_M.get(swh_m, ""),
        rms(np.array(errors["default"])),
        max(errors["default"]),
        *(rms(np.array(errors[name])) for name in ("self", "paper")),
        bound_m(swh_m, 3),
        bound_m(swh_m, 5),
    ]

    truth = np.repeat(SKEWNESSES, FRAMES // 3)
    length_m, given = wavelength_m(np.array(swh_m), truth), np.isfinite(waves["wavelength_m"])
    inside = (waves["wavelength_low_m"] <= length_m) & ~(waves["wavelength_high_m"] < length_m)
    skewed = np.isfinite(waves["skewness"])
    hits = np.abs(waves["skewness"] - truth) < waves["skewness_sd"]
    lagged = [np.corrcoef(w["swh_raw_m"][1:], w["swh_raw_m"][:-1])[0, 1] for w in runs["default"]]
    skewness_cells = (
        [rms(waves["skewness"] - truth), percent(hits[skewed]), percent(inside[given])]
        if skewed.mean() > 0.5
        else [""] * 3
    )
    return error_row, [
        swh_m,
        percent(waves["quality"] >= 2),
        bias_m(waves, swh_m),
        float(max(lagged)),
        covered(waves, swh_m),
        float(np.nanmean(waves["swh_sd_m"])),
        *skewness_cells,
    ]


def broken_assumptions() -> Iterator[Row]:
    """The default, on passes that the simulator makes unlike what it assumes."""
    cases: dict[str, dict[str, Any]] = {
        "none": {},
        "skew-normal sea": {"distribution": "skew-normal"},
        "beam 20 % narrower": {"settings": {"instrument.beamwidth_deg": 2.08}},
        "beam 20 % wider": {"settings": {"instrument.beamwidth_deg": 3.12}},
        "speckle of 2 looks": {"settings": {"instrument.looks": 2}},
        "gate biases 0.5 mV wrong": {},
        "noise floor of 20 %": {"noise_floor": 0.2},
    }
    for name, change in cases.items():
        row: Row = [name]
        for swh_m in (2, 8):
            with simulated(frames=FRAMES, swh_m=swh_m, skewness=0.4, seed=1, **change) as (
                path,
                *_,
                biases,
            ):
                amplitude = np.loadtxt(biases, delimiter=",", skiprows=1)[:, 1]
                amplitude += 0.5 * np.random.default_rng(1).choice([-1, 1], 16) * ("wrong" in name)
                wrong = {"gates.amplitude_bias": amplitude.tolist()}
                waves = columns(geos3proc.run(path, calibration=biases, settings=wrong))
            row += [rms(waves["swh_m"] - swh_m), bias_m(waves, swh_m), covered(waves, swh_m)]
        yield [*row, float(np.nanmean(waves["skewness"]))]


def step_response() -> Row:
    """Mean wave height of the averages on each side of a step, over many passes."""
    heights = []
    for seed in range(30):
        with simulated(frames=120, swh_m=(3, 6), change="step", seed=seed) as (path, *_, biases):
            heights.append(columns(geos3proc.run(path, calibration=biases))["swh_m"][18:22])
    return np.mean(heights, axis=0).tolist()


def reference_rows(folder: Path) -> Iterator[Row]:
    """Passes from another simulator."""
    known = {"calibration": folder / "gate_biases.csv"}
    for name in ("calm", "anomalies", "swell", "storm", "ramp", "ramp_low_rate"):
        truth = np.loadtxt(folder / f"{name.split('_')[0]}.truth.csv", delimiter=",", skiprows=1)
        swh_m = truth[:, 1].reshape(-1, 3).mean(axis=1)
        waves, own, paper = (
            columns(geos3proc.run(folder / f"{name}.bin", **choices))
            for choices in (known, {}, known | {"preset": "paper"})
        )
        errors = [w["swh_m"] - swh_m for w in (waves, own, paper)]
        means = [float(np.nanmean(error)) for error in errors[:2]]
        yield [
            name,
            rms(errors[0]),
            means[0],
            covered(waves, swh_m) if "low" not in name else "",
            rms(errors[1]),
            means[1],
            rms(errors[2]),
        ]


def draw(rows: list[Row]) -> None:
    """Error against sea state."""
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    styles = {
        5: ("paper preset", "s-", "#D55E00"),
        7: ("bound, five parameters", ":", "#777777"),
        4: ("default, self-calibrated", "^-", "#009E73"),
        2: ("default", "o-", "#0072B2"),
        6: ("bound, skewness and noise known", "--", "black"),
    }
    for column, (label, style, colour) in styles.items():
        axes.plot(SEAS_M, [row[column] for row in rows], style, color=colour, label=label)
    axes.set(xlabel="true SWH (m)", ylabel="rms error of three-frame SWH (m)", ylim=(0, 2.3))
    axes.set_title("Simulated GEOS-3 passes")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False, loc="upper left", fontsize=9)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / "accuracy.png", dpi=110)


def main() -> None:
    """Print every table."""
    errors, bars = zip(*map(sea_rows, SEAS_M), strict=True)
    print_table(
        "Simulated GEOS-3: rms error of swh_m, m",
        [
            "SWH",
            "target",
            "default",
            "worst λ",
            "self-calibrated",
            "paper",
            "bound",
            "bound, 5 free",
        ],
        errors,
    )
    print_table(
        "Simulated GEOS-3: bias and error bars of the default",
        [
            "SWH",
            "kept",
            "bias, m",
            "neighbours",
            "within sd",
            "swh_sd_m",
            "λ rms",
            "λ within sd",
            "L within",
        ],
        bars,
    )
    print_table(
        "Simulated step from 3 to 6 m",
        ["2nd before", "before", "after", "2nd after"],
        [step_response()],
    )
    print_table(
        "Simulated with an assumption broken (λ is 0.4)",
        ["broken", "2 m: rms", "bias", "within sd", "8 m: rms", "bias", "within sd", "mean λ"],
        broken_assumptions(),
    )
    draw(list(errors))
    if not REFERENCE.is_dir():
        print("\nThe reference passes are absent, so their tables are skipped.")
        return
    print_table(
        "Reference passes, from another simulator: error of swh_m, m",
        ["pass", "rms", "mean", "within sd", "self-calibrated: rms", "mean", "paper: rms"],
        reference_rows(REFERENCE / "geos3"),
    )


if __name__ == "__main__":
    main()
