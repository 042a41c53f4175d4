"""The whole loop in Python. Set ASKTELL_URL if the server is not at http://127.0.0.1:8000."""

import asktell


def measure(temperature, flow):
    return 90 - (temperature - 70) ** 2 / 50 - 40 * (flow - 0.4) ** 2


parameters = {"temperature": (20.0, 120.0), "flow": (0.1, 1.0)}
study = asktell.Client().study("python-loop", parameters, goal="maximize", budget=20, seed=1)
for trial in study:
    trial.tell(measure(**trial.params))
print("best:", study.best.value, study.best.params)
