"""`auto` beside its peers on every suite: `python -m benchmarks.auto`.

It runs `auto`, and each peer whose results are not saved yet. docs/benchmarks/auto.md gives the method.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks import noisy
from benchmarks.repeatable import OURS, result, share

PROFILES = Path(__file__).parents[1] / "docs" / "benchmarks" / "profiles.svg"
AUTO = ["auto", "auto-undeclared"]
SOLVERS = {
    "smooth": [*AUTO, "COBYQA", "Py-BOBYQA", "lq-CMA-ES"],
    "box": [*AUTO, "COBYQA", "Py-BOBYQA", "lq-CMA-ES"],
    "constrained": [*AUTO, "COBYQA", "NOMAD"],
}
LABELS = {"auto": "auto, noise: false", "auto-undeclared": "auto, noise left out"}
# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = {"COBYQA": "#E69F00", "Py-BOBYQA": "#009E73", "lq-CMA-ES": "#CC79A7", "NOMAD": "#D55E00"}
BUDGETS = (10, 25, 100)
SOLVED = 1  # the constrained suite's target that counts as solved

Results = dict[str, dict[str, dict]]


def table(results: Results) -> str:
    lines = ["| Suite | Solver | After 10 | After 25 | After 100 | Ask: median, longest (ms) |", "| --- " * 6 + "|"]
    for suite, solvers in results.items():
        for solver, measured in solvers.items():
            scores = [f"{share(measured, units):.3f}" if units <= measured["horizon"] else "" for units in BUDGETS]
            if suite == "constrained":
                problems = len({name.split("/")[0] for name in measured["runs"]})
                scores[-1] += f"; solves {problems * share(measured, 100, SOLVED):.3g} of {problems}"
            timing = f"{measured['median_ms']}, {measured['max_ms']}" if solver in OURS else ""
            lines.append(f"| {' | '.join([suite, LABELS.get(solver, solver), *scores, timing])} |")
    return "\n".join(lines)


def draw_profiles(results: Results) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "profiles", "font.size": 9})
    figure, panels = plt.subplots(1, len(results), figsize=(10, 3.3), sharey=True, layout="constrained")
    for panel, (suite, solvers) in zip(panels, results.items(), strict=True):
        for solver, measured in solvers.items():
            budgets = np.geomspace(1, measured["horizon"], 50)
            shares = [share(measured, units) for units in budgets]
            style = {"color": COLOURS.get(solver, "#0072B2"), "linestyle": ":" if solver == AUTO[1] else "-"}
            panel.plot(budgets, shares, label=LABELS.get(solver, solver), **style)
        unit = "n" if suite == "box" else "(n + 1)"
        panel.set(title=suite, xscale="log", xlim=(1, 100), ylim=(0, 1.01), xlabel=f"evaluations / {unit}")
        panel.set_xticks([1, *BUDGETS], [str(units) for units in (1, *BUDGETS)])
        panel.grid(alpha=0.3)
        panel.legend(loc="best", frameon=False, fontsize=8)
    panels[0].set_ylabel("share of targets reached")
    figure.savefig(PROFILES, metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--cached", action="store_true", help="print and draw the saved results")
    choice.add_argument("--peers", action="store_true", help="run the peers again, and not auto")
    arguments = parser.parse_args()

    def is_due(solver: str) -> bool:
        return not arguments.cached and (solver in OURS) != arguments.peers

    results = {suite: {name: result(suite, name, is_due(name)) for name in names} for suite, names in SOLVERS.items()}
    print(table(results), end="\n\n")
    draw_profiles(results)
    noisy.main(["--cached"] * arguments.cached + ["--peers"] * arguments.peers)


if __name__ == "__main__":
    main()
