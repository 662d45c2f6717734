format: 2
name: Sprinkler
description: >-
  The wet grass, after J. Pearl (Probabilistic Reasoning in Intelligent Systems, 1988), with the probabilities of
  S. Russell and P. Norvig (Artificial Intelligence: A Modern Approach).
variables:
  cloudy:
    description: The sky is cloudy
    prior: 0.5
  sprinkler:
    description: The sprinkler was on
    parents: [cloudy]
    table:
      - {when: {cloudy: yes}, then: 0.1}
      - {when: {cloudy: no}, then: 0.5}
  rain:
    description: It has rained
    parents: [cloudy]
    table:
      - {when: {cloudy: yes}, then: 0.8}
      - {when: {cloudy: no}, then: 0.2}
  wet_grass:
    description: The grass is wet
    parents: [sprinkler, rain]
    table:
      - {when: {sprinkler: yes, rain: yes}, then: 0.99}
      - {when: {sprinkler: no, rain: no}, then: no}
      - otherwise: 0.9
scenarios:
  wet grass:
    findings: [wet_grass=yes]
    expect: {sprinkler: {yes: 0.430}, rain: {yes: 0.708}}
