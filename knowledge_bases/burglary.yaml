format: 3
name: Burglar alarm
description: >-
  J. Pearl's burglar alarm (Probabilistic Reasoning in Intelligent Systems, 1988), with the two callers and the
  probabilities of S. Russell and P. Norvig (Artificial Intelligence: A Modern Approach).
source: Russell and Norvig
variables:
  burglary:
    description: Someone has broken in
    fault: yes
    prior: 0.001
  earthquake:
    description: There has been an earthquake
    fault: yes
    prior: 0.002
  alarm:
    description: The alarm is ringing
    parents: [burglary, earthquake]
    rises_with: [burglary, earthquake]
    table:
      - {when: {burglary: yes, earthquake: yes}, then: 0.95}
      - {when: {burglary: yes}, then: 0.94}
      - {when: {earthquake: yes}, then: 0.29}
      - otherwise: 0.001
  john_calls:
    description: John calls
    parents: [alarm]
    rises_with: [alarm]
    table:
      - {when: {alarm: yes}, then: 0.9}
      - otherwise: 0.05
  mary_calls:
    description: Mary calls
    parents: [alarm]
    rises_with: [alarm]
    table:
      - {when: {alarm: yes}, then: 0.7}
      - otherwise: 0.01
scenarios:
  both call:
    findings: [john_calls=yes, mary_calls=yes]
    expect: {burglary: {yes: 0.284}}
    likeliest: {alarm: yes}
    raises: [burglary, earthquake]
  an earthquake explains the calls:
    findings: [john_calls=yes, mary_calls=yes, earthquake=yes]
    expect: {burglary: "< 0.01"}
