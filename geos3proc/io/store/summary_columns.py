"""The columns of `summary.parquet`."""

from geos3proc.io.store.columns import WAVES, Column, added, real, text, whole
from geos3proc.io.store.convert import TIMESTAMP

SUMMARY = {
    "input": text("Absolute path of the input"),
    "output": text("Its folder, below the one that holds this file"),
    "state": text("done, current (already up to date) or failed"),
    "reason": text("Why it failed or has no usable ocean; otherwise null"),
    "stages_written": text("Stages that its last run wrote"),
    "instrument": WAVES["instrument"],
    "simulated": WAVES["simulated"],
    "n_averages": whole("Rows of waves.parquet"),
    "n_kept": whole("Rows of quality 2 or 3"),
    "n_rejected": whole("Rows of quality 0 or 1"),
    "rejected": text("Rejected averages by their first reason"),
    "damage": text("Counts of the damage found in the input"),
    "start_time": Column(TIMESTAMP, "UTC", "Time of the first average"),
    "end_time": Column(TIMESTAMP, "UTC", "Time of the last average"),
    "mean_swh_m": real("m", "Mean wave height of the kept averages"),
    "mean_skewness": real("1", "Mean skewness of the kept averages"),
    "mean_skewness_sd": real("1", "Standard error of the mean skewness"),
    "wavelength_m": real("m", "Wavelength of the mean height and skewness (experimental)"),
    "sha256": text("Hash of the input"),
    "size_bytes": whole("Its size when it was hashed"),
    "mtime_ns": whole("Its modification time then"),
    "ctime_ns": whole("Its status-change time then"),
} | added(
    {
        "mission": WAVES["mission"],
        "cycle": WAVES["cycle"],
        "west": real("degrees_east", "Western bound of the track; above east across the date line"),
        "south": real("degrees_north", "Its southern bound"),
        "east": real("degrees_east", "Its eastern bound"),
        "north": real("degrees_north", "Its northern bound"),
        "max_swh_m": real("m", "Highest wave height of the kept averages"),
        "warnings": text("Warnings about its results, separated by semicolons"),
        "energy_period_s": real("s", "Energy period of the pass's mean sea (experimental)"),
        "energy_period_sd_s": real("s", "Its standard deviation"),
        "content_sha256": text("Hash of the input once decompressed, which copies share"),
        "agency_swh_bias_m": real("m", "Mean of our wave height minus the agency's, in kept rows"),
        "agency_swh_scatter_m": real("m", "Standard deviation of that difference"),
        "agency_sigma0_bias_db": real("dB", "Mean of our backscatter minus the agency's"),
        "agency_sigma0_scatter_db": real("dB", "Standard deviation of that difference"),
        "agency_sla_bias_m": real("m", "Mean of our sea level anomaly minus the agency's"),
        "agency_sla_scatter_m": real("m", "Standard deviation of that difference"),
    }
)
BOUNDS = ("west", "south", "east", "north")
