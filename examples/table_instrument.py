"""An instrument that answers from a table of measurements, to try asktell on an experiment already done.

    python examples/table_instrument.py yields.csv --goal maximize --budget 50

The last column is the result and the others are settings. Repeated settings answer with their mean, and
a combination that the table lacks is a failed trial. Run it again to resume.
"""

import argparse
import csv
import statistics
import sys
from collections import defaultdict
from pathlib import Path

import asktell


def is_number(text):
    try:
        float(text)
    except ValueError:
        return False
    return True


def read_table(path, columns, value):
    """The levels of each setting, and the mean result of each combination."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [[cell.strip() for cell in row] for row in csv.reader(file) if any(row)]
    if len(rows) < 2 or len({len(row) for row in rows}) > 1:
        raise ValueError("the table needs two or more rows, all of the same length")
    names = [f"column{number + 1}" for number in range(len(rows[0]))] if is_number(rows[0][-1]) else rows.pop(0)
    names = columns.split(",") if columns else names
    value = value or names[-1]
    if value not in names or len(names) != len(rows[0]):
        raise ValueError(f"name all {len(rows[0])} columns, the result among them; got {names} and {value!r}")

    table = dict(zip(names, zip(*rows, strict=True), strict=True))
    results = map(float, table.pop(value))
    settings = {name: list(map(float, cells)) if all(map(is_number, cells)) else cells for name, cells in table.items()}
    repeats = defaultdict(list)
    for *combination, result in zip(*settings.values(), results, strict=True):
        repeats[tuple(combination)].append(result)
    levels = {name: sorted(set(cells)) for name, cells in settings.items()}
    return levels, {combination: statistics.fmean(results) for combination, results in repeats.items()}


def run(args):
    levels, answers = read_table(args.table, args.columns, args.value)
    with asktell.Client(args.url) as client:
        definition = {"goal": args.goal, "budget": args.budget, "algorithm": args.algorithm, "seed": args.seed}
        study = client.study(args.name or args.table.stem, levels, **definition)
        for trial in study:
            answer = answers.get(tuple(trial.params[name] for name in levels))
            if answer is None:
                trial.tell(failed="The table has no such row.")
            else:
                trial.tell(answer)
            print(f"trial {trial.id}: {trial.params} gave {answer}", flush=True)

        best = study.best
        if best is None:
            sys.exit("No trial was in the table.")
        sign = 1 if args.goal == "maximize" else -1
        rank = 1 + sum(sign * answer > sign * best.value for answer in answers.values())
        print(f"Best: {best.value:g} at {best.params}")
        print(f"Found at evaluation {best.id} of {len(study.trials())}; rank {rank} of {len(answers)} in the table.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", type=Path, help="a CSV file")
    parser.add_argument("--columns", help="names for the columns, separated by commas")
    parser.add_argument("--value", help="the result column (default: the last)")
    parser.add_argument("--goal", choices=["maximize", "minimize"], default="maximize")
    parser.add_argument("--budget", type=int, default=50)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--name", help="the study's name (default: the file's)")
    parser.add_argument("--url", help="the server (default: ASKTELL_URL, or http://127.0.0.1:8000)")
    args = parser.parse_args()
    try:
        run(args)
    except (OSError, ValueError, asktell.AskTellError) as error:
        sys.exit(f"{args.table}: {error}")


if __name__ == "__main__":
    main()
