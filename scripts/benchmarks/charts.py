"""The charts of the performance page."""

from pathlib import Path
from typing import Any

from mcwind_jax.files.figures import COLOURS, GREY, drawing, log_ticks, panels

# Like for like first: in the others TARDIS fills estimators, and we do not.
_LABELS = {
    "converge": "Supernova, iterated",
    "wind_h": "NLTE wind (against Sirocco)",
    "paper_macroatom_es": "Fixed plasma: thick electrons",
    "many_lines": "Fixed plasma: 62,000 lines",
    "paper_macroatom": "Fixed plasma: H/He lines alone",
}


def plot_speed(rows: list[dict[str, Any]], path: Path) -> None:
    rows = [row for name in _LABELS for row in rows if row["case"] == name and "ratio" in row]
    with drawing(path, 7, 2.4) as figure:
        axes = figure.add_axes((0.35, 0.2, 0.62, 0.77))
        colours = [COLOURS[row["peer"].startswith("sirocco")] for row in rows]
        bars = axes.barh(
            [_LABELS[row["case"]] for row in rows], [row["ratio"] for row in rows], color=colours
        )
        axes.bar_label(bars, fmt="%.1f×", padding=3)
        axes.axvline(1, color=GREY, linestyle=":")
        axes.invert_yaxis()
        axes.margins(x=0.12)
        axes.tick_params(axis="y", length=0)
        axes.set_xlabel("Packets per CPU second, as a multiple of TARDIS's or Sirocco's")


def plot_scaling(rows: list[dict[str, Any]], path: Path) -> None:
    with drawing(path, 9, 4.5) as figure:
        for column, case in zip(
            panels(figure, (1, 1), 3).T, ("packets", "cells", "lines"), strict=True
        ):
            chosen = [row for row in rows if row["case"] == case]
            sizes = [row["size"] for row in chosen]
            for key, label in (
                ("seconds", "whole process"),
                ("transport", "transport"),
                ("setup", "set-up"),
            ):
                column[0].loglog(sizes, [row[key] for row in chosen], "o-", label=label)
            column[1].plot(sizes, [row["GB"] for row in chosen], "o-")
            column[0].set(ylabel="Seconds", ylim=(0.15, 900))
            column[1].set(xlabel=case.capitalize(), ylabel="Peak memory (GB)", ylim=(0, 2.4))
            log_ticks(column[0].yaxis, 4)
            log_ticks(column[1].xaxis, 3)
        figure.axes[0].legend(loc="upper left")
