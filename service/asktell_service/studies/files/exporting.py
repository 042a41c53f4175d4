"""Export a study as CSV, or its open trials as a sheet to fill in. Either can be imported again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

from asktell_service.errors import Unavailable
from asktell_service.search.definition import Definition, Value
from asktell_service.search.objectives import Objectives
from asktell_service.storage.queries import extra_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.studies.change import unknown_trial
from asktell_service.studies.files.columns import parameter_header, stamp
from asktell_service.studies.files.options import ExportOptions
from asktell_service.studies.service import Service
from asktell_service.studies.snapshot import askable
from asktell_service.studies.views import feasibility, timestamp
from asktell_service.tables.writing import BYTE_ORDER_MARK, csv_bytes, guarded

PAGE_CELLS = 30_000

Cells = list[Value | None]


@dataclass
class _Format:
    definition: Definition
    stamp: str
    to_fill_in: bool
    metrics: dict[str, None] = field(default_factory=dict)
    has_asked: bool = False
    has_gradient: bool = False

    def header(self) -> list[str]:
        names = list(self.definition.positions)
        metrics = [f"metrics.{name}" for name in self.metrics]
        header = ["trial", *map(parameter_header, names), "value", *metrics]
        if self.to_fill_in:
            return [*map(guarded, header), "note", "study"]
        header += ["feasible"] * bool(self.definition.constraints)
        header += ["state", "failed", "note", "worker", "why", "source", "asked_at", "told_at"]
        header += [f"asked.{name}" for name in names if self.has_asked]
        header += [f"gradient.{name}" for name in names if self.has_gradient]
        return [*map(guarded, header), "study"]

    def row(self, trial: Trial) -> Cells:
        cells: Cells = [trial.id, *_safe(trial.settings)]
        if self.to_fill_in:
            return [*cells, *[None] * (len(self.metrics) + 2), self.stamp]
        metrics, blank = trial.metrics or {}, [None] * len(trial.settings)
        cells += [trial.value, *map(metrics.get, self.metrics)]
        if self.definition.constraints:
            cells.append({True: "yes", False: "no", None: None}[feasibility(self.definition, trial)])
        cells += [trial.state, *_safe((trial.failure, trial.note, trial.worker, trial.why)), trial.source]
        cells += [timestamp(trial.asked_at), timestamp(trial.told_at)]
        if self.has_asked:
            cells += _safe(trial.asked or blank)
        if self.has_gradient:
            cells += trial.gradient or blank
        cells.append(self.stamp)
        return cells


def export(service: Service, name: str, options: ExportOptions) -> Iterator[bytes]:
    """A refusal comes at once. Each later piece takes a connection only while it is made."""
    with service.database.read() as session:
        study = service.study(session, name)
        definition = service.definition(session, study)
        form = _Format(definition, guarded(stamp(study)), options.ids is not None or options.state == "open")
        form.metrics = dict.fromkeys(Objectives(definition).required_metrics)
        for number in options.ids or ():
            if not 1 <= number <= study.last_trial:
                raise unknown_trial(study, number, "ids")
        if not form.to_fill_in:
            metrics, form.has_asked, form.has_gradient = extra_rows.extras(session, study.id)
            form.metrics.update(dict.fromkeys(metrics))
    return _pieces(service, study, form, options)


def _pieces(service: Service, study: Study, form: _Format, options: ExportOptions) -> Iterator[bytes]:
    header, decimal = form.header(), options.decimal or "point"
    yield BYTE_ORDER_MARK + csv_bytes([header], decimal)
    size, done = max(1, PAGE_CELLS // len(header)), 0
    end = study.last_trial if options.ids is None else len(options.ids)
    while done < end:
        with service.database.read() as session:
            if options.ids is None:
                page = trial_rows.page(session, study.id, done, size, options.state)
                trials = [trial for trial in page if trial.id <= end]
                done = page[-1].id if len(page) == size else end
                if form.to_fill_in:
                    space = service.snapshot(session, study).driver.problem.space
                    trials = list(compress(trials, askable(space, [trial.settings for trial in trials])))
            else:
                ids = options.ids[done : done + size]
                found = trial_rows.find(session, study.id, ids)
                trials = [found[n] for n in ids if n in found and options.state in (None, found[n].state)]
                done += size
            # A file that merely ended early would pass for the whole study.
            if service.study(session, study.name).id != study.id:
                raise Unavailable("busy", "The study was replaced during the export. Export it again.")
        yield csv_bytes(map(form.row, trials), decimal)


def _safe(cells: Sequence[Value | None]) -> Cells:
    return [guarded(cell) if type(cell) is str else cell for cell in cells]
