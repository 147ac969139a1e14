image: grid.pgm
resolution: 0.05
origin: [-4.0, -2.5, 0.5]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
mode: trinary
