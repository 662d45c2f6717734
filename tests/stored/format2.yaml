format: 2
name: Every feature of format 2
constants:
  exposure: rate * 720
  rate: 2e-5
variables:
  pump_a: {prior: 1 - exp(-exposure)}
  pump b: {prior: 0.02}
  valve:
    states: [open, stuck]
    prior: {stuck: 1%}
  no_cooling:
    formula: (pump_a and `pump b`) or valve == stuck
  pumps_down:
    states: [0, 1, 2]
    formula: pump_a + `pump b`
  temperature:
    unit: °C
    states: [low, normal, high]
    edges: [-inf, 60, 90, inf]
    parents: [no_cooling]
    table:
      - [0.01, 0.09, 0.9]
      - [0.2, 0.79, 0.01]
  siren:
    parents: [temperature]
    table:
      - {when: {temperature: ">= 90"}, then: 0.98}
      - otherwise: 0.01
  wear:
    edges: [0, 0.5, 1]
    formula: 0.9 if pumps_down >= 1 else 0.1
  call:
    noisy_or:
      leak: rate
      causes: {siren: 0.9, temperature: {">= 60": 0.1}}
scenarios:
  hot:
    findings: [temperature>=90, pumps_down<2]
    expect: {no_cooling: 0.476}
