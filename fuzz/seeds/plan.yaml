image: map.pgm
resolution: 0.05
origin: [1, 2, 0.5]
negate: 0
walls:
  - kind: dirichlet
    line: [[0, 0], [1, 0]]
