"""`auto` under the server's driver, behind the face that the peers have on a campaign."""

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.history import Result
from benchmarks.problems.campaign import Campaign, Metrics, Setting


class Auto:
    def __init__(self, campaign: Campaign, seed: int) -> None:
        parameters = [
            _described(parameter) if parameter["name"] in campaign.molecules else parameter
            for parameter in campaign.definition["parameters"]
        ]
        self.campaign = campaign
        self.study = OfflineStudy(**campaign.definition | {"parameters": parameters, "seed": seed})
        self.study.add(*(self._result(setting, reading) for setting, reading in campaign.earlier))

    def ask(self, count: int, **fields) -> list[Setting]:
        """The fields are those of an ask: `fixed` and `same`."""
        if self.campaign.fixed:
            fields["fixed"] = self.campaign.fixed
        self.trials = self.study.ask(count, **fields)
        return [self._setting(trial.values) for trial in self.trials]

    def tell(self, readings: list[Metrics]) -> None:
        for trial, reading in zip(self.trials, readings, strict=True):
            self.study.tell(trial, *_value_and_metrics(reading))

    def recommended(self, **fields) -> Setting:
        return self._setting(self.study.recommended(**fields))

    def _setting(self, values) -> Setting:
        return dict(zip(self.campaign.names, values, strict=True))

    def _result(self, setting: Setting, reading: Metrics) -> Result:
        return Result([setting[name] for name in self.campaign.names], *_value_and_metrics(reading))


def _value_and_metrics(reading: Metrics) -> tuple[float | None, Metrics]:
    return reading.get("value"), {name: number for name, number in reading.items() if name != "value"}


def _described(parameter: dict) -> dict:
    from asktell.chemistry import descriptors

    return parameter | {"descriptors": descriptors({smiles: smiles for smiles in parameter["choices"]})}
