bounds: [-10, -8, 10, 9]
corner_exponent: 20
circles:
  - [0.0, 0.5, 1.1]
  - [3.5, -2.0, 0.6]
