# A drawn flat, 12 x 8 m, with doors of 0.8 to 0.9 m. Cross it from (1, 1) to (11, 7).
image: indoor.png
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
