"""Which of the optional fields a study's trials use, for the columns of an export."""

from typing import NamedTuple

import orjson
from sqlalchemy import func, select

from asktell_service.storage.queries.trial_rows import of_study
from asktell_service.storage.schema import trials
from asktell_service.storage.statements import Session, Statement

_COUNTS = Statement(select(*(func.count(trials.c[name]) for name in ("metrics", "asked", "gradient"))).where(of_study))
_METRICS = Statement(select(trials.c.metrics).where(of_study, trials.c.metrics.is_not(None)).order_by(trials.c.id))


class Extras(NamedTuple):
    metrics: list[str]
    has_asked: bool = False
    has_gradient: bool = False


def extras(session: Session, study_id: int) -> Extras:
    ((with_metrics, with_asked, with_gradient),) = session.all(_COUNTS, study_id=study_id)
    names: dict[str, float] = {}
    for rows in session.chunks(_METRICS, study_id=study_id) if with_metrics else ():
        for (metrics,) in rows:
            names.update(orjson.loads(metrics))
    return Extras(list(names), with_asked > 0, with_gradient > 0)
