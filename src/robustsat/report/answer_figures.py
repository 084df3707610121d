"""The picture that goes with the answer, where that is not the series."""

from matplotlib.figure import Figure

from robustsat.report import ash_figures
from robustsat.report.answer import Answer
from robustsat.report.figures import WIDTH_IN, Gallery, legend
from robustsat.report.maps import BLUE, RED
from robustsat.report.run import Run
from robustsat.seismic.ranking import levelled
from robustsat.seismic.verdicts import decisive

_STATISTICS = {
    "warm_rms": "Warm anomaly (standard deviations)",
    "mean_index": "Mean index (standard deviations)",
    "area_above": "Share of the area above the threshold",
}


def figure(run: Run, answer: Answer, gallery: Gallery) -> None:
    if answer.scene:
        archive, method, time = answer.scene
        with gallery.attempt("The map of the largest plume"):
            ash_figures.largest_plume(run.archives[archive], method, time, gallery)
    elif answer.kind == "seismic" and "validation" in run.seismic:
        with gallery.attempt("The years ranked"):
            _years_ranked(run, gallery)


def _years_ranked(run: Run, gallery: Gallery) -> None:
    summary, test = run.seismic, decisive(run.seismic["validation"])
    if not test["rank"]:
        return
    fair, year = summary["protocol"] == "fair", test["year"]
    detrend = fair and summary.get("detrend", False)
    values = levelled({int(other): value for other, value in test["values"].items()}, year, detrend)
    years = sorted(values, key=lambda other: (-round(values[other], 12), other == year))
    figure = Figure(figsize=(WIDTH_IN, 3.7), layout="constrained")
    ax = figure.subplots()
    bars = ax.bar(
        list(map(str, years)),
        [values[other] for other in years],
        color=[RED if other == year else BLUE for other in years],
    )
    ax.bar_label(bars, [f"rank {test['rank']}" * (other == year) for other in years], fontsize=10, fontweight="bold")
    label = _STATISTICS[summary["statistic"]] if fair else f"Area above an index of {summary['threshold']:g} (km²)"
    ax.set(ylabel=label + ",\nless its trend" * detrend, xlabel="Year, from the highest to the lowest")
    ax.margins(0.01, 0.15)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params("x", labelsize=9, labelrotation=90 * (len(years) > 20))
    legend(figure, {"year of the earthquake": RED, "control years": BLUE})
    place = f" within {summary['radius_km']:g} km of the main shock" * fair
    withheld = " They cannot fairly be compared, so the rank is no evidence." * (test["verdict"] == "withheld")
    gallery.save(figure, "seismic-ranking", f"The years ranked by their anomaly{place}.{withheld}")
