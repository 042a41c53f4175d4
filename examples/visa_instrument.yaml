# A made-up gain analyzer for pyvisa-sim. At 5 V it overloads.
spec: "1.0"
resources:
  GPIB0::8::INSTR:
    device: analyzer
devices:
  analyzer:
    eom:
      GPIB INSTR: { q: "\n", r: "\n" }
    error: ERROR
    dialogues:
      - { q: "*IDN?", r: "Simulated,Gain analyzer,0,1.0" }
      - { q: "MEAS:GAIN? 0.0", r: "-1.240E+01" }
      - { q: "MEAS:GAIN? 0.5", r: "-3.100E+00" }
      - { q: "MEAS:GAIN? 1.0", r: "+5.600E+00" }
      - { q: "MEAS:GAIN? 1.5", r: "+1.190E+01" }
      - { q: "MEAS:GAIN? 2.0", r: "+1.580E+01" }
      - { q: "MEAS:GAIN? 2.5", r: "+1.770E+01" }
      - { q: "MEAS:GAIN? 3.0", r: "+1.820E+01" }
      - { q: "MEAS:GAIN? 3.5", r: "+1.710E+01" }
      - { q: "MEAS:GAIN? 4.0", r: "+1.430E+01" }
      - { q: "MEAS:GAIN? 4.5", r: "+9.500E+00" }
      - { q: "MEAS:GAIN? 5.0", r: "+9.900E+37" }
