"""Pictures of a pass. They need no display, and leave pyplot's state alone."""

from pathlib import Path

from geos3proc.errors import SettingsError, import_extra

FIGURES = ("overview", "histograms", "biases", "debiasing", "jitter", "sigma_h", "lookup", "range")
FORMATS = ("png", "svg", "pdf")


def draw(folder: Path, figure: str, path: Path) -> None:
    """Draw one figure of a pass's output folder, in the format that the file's ending names."""
    form = path.suffix.lower().lstrip(".")
    if form not in FORMATS:
        raise SettingsError(f"{path}: end the name in .png, .svg or .pdf")
    if figure not in FIGURES:
        raise SettingsError(f"no figure {figure!r}; there are {', '.join(FIGURES)}")
    matplotlib = import_extra("matplotlib", "plot", "plotting")
    from geos3proc.analysis.plots import canvas, gates, overview, tracker
    from geos3proc.store.files import atomic

    painters = {
        "overview": overview.overview,
        "histograms": gates.histograms,
        "biases": gates.biases,
        "debiasing": gates.debiasing,
        "jitter": tracker.jitter,
        "sigma_h": tracker.sigma_h,
        "lookup": tracker.lookup,
        "range": tracker.range_noise,
    }
    with matplotlib.rc_context(canvas.STYLE):
        picture = painters[figure](canvas.PassFolder(folder))
        with atomic(path) as partial:
            picture.savefig(partial, format=form)
