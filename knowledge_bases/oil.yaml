format: 2
name: oil
description: >-
  The oil wildcatter, with the numbers of H. Raiffa, Decision Analysis (1968). Amounts are in thousands of dollars.
variables:
  oil:
    description: Oil under the site
    states: [dry, wet, soaking]
    prior: [0.5, 0.3, 0.2]
  echo:
    description: The structure that the seismic test shows
    states: [closed, open, diffuse, untested]
    parents: [test, oil]
    table:
      - {when: {test: no}, then: untested}
      - {when: {oil: dry}, then: [0.1, 0.3, 0.6, 0]}
      - {when: {oil: wet}, then: [0.3, 0.4, 0.3, 0]}
      - {when: {oil: soaking}, then: [0.5, 0.4, 0.1, 0]}
decisions:
  test:
    description: Take seismic soundings
  drill:
    description: Drill a well
    knows: [echo]
utilities:
  fee:
    description: The price of the test
    parents: [test]
    table: [-10, 0]
  profit:
    description: What the well earns, less its cost
    parents: [drill, oil]
    table:
      - {when: {drill: no}, then: 0}
      - {when: {oil: dry}, then: -70}
      - {when: {oil: wet}, then: 50}
      - {when: {oil: soaking}, then: 200}
scenarios:
  open structure:
    findings: [test=yes, echo=open]
    expect: {oil: {dry: 0.429}, drill: 1}
