"""Find the bias at which an amplifier has most gain, through PyVISA.

    pip install pyvisa pyvisa-sim
    python examples/visa_instrument.py

The instrument is simulated by visa_instrument.yaml. For a real one, call `ResourceManager()` with no argument,
and use its address and commands.
"""

from pathlib import Path

import pyvisa

import asktell

manager = pyvisa.ResourceManager(f"{Path(__file__).with_suffix('.yaml')}@sim")
with manager.open_resource("GPIB0::8::INSTR", read_termination="\n", write_termination="\n") as analyzer:
    print(analyzer.query("*IDN?"))

    def measure(bias):
        # The reply is told as it comes: the server reads "+1.820E+01", and knows 9.9E37 for an overload.
        return analyzer.query(f"MEAS:GAIN? {bias:.1f}")

    bias = {"low": 0, "high": 5, "step": 0.5, "start": 5, "unit": "V"}
    # With a spool, a reading survives even if the server is away and this computer loses power.
    study = asktell.Client(spool=True).study("amplifier", {"bias": bias}, goal="maximize", budget=11, seed=1)
    best = study.optimize(measure)
print("best:", best.value, best.params)
