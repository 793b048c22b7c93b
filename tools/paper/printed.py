"""The figures printed in the paper (arXiv 2510.01381)."""

COLUMNS = (
    *("Tip MAE %", "Tip MAE rad", "Body MAE %", "Body MAE rad"),
    *("Tip RMSE %", "Tip RMSE rad", "Body RMSE %", "Body RMSE rad"),
    "NEES",
)

#: Table I, by trial and sensors, in the order of `COLUMNS`. The recording of Impulse 2 is not at hand.
TABLE = {
    ("Extensible", "pose only"): (0.195, 0.014, 0.400, 0.014, 0.225, 0.021, 0.286, 0.020, 7.605),
    ("Out-of-Bounds", "pose only"): (1.546, 0.044, 5.225, 0.113, 2.205, 0.063, 2.896, 0.139, 8.463),
    ("Out-of-Bounds", "gyro only"): (15.240, 0.668, 13.589, 0.337, 15.848, 0.709, 10.931, 0.422, 9.009),
    ("Out-of-Bounds", "fused"): (1.447, 0.038, 5.211, 0.108, 1.843, 0.041, 2.829, 0.132, 9.028),
    ("Fast Contact", "pose only"): (1.163, 0.035, 3.847, 0.076, 1.275, 0.037, 2.052, 0.088, 4.208),
    ("Fast Contact", "gyro only"): (14.238, 0.251, 12.625, 0.191, 17.445, 0.269, 11.151, 0.221, 2.910),
    ("Fast Contact", "fused"): (1.162, 0.036, 3.851, 0.071, 1.274, 0.038, 2.054, 0.083, 4.355),
    ("Impulse 1", "pose only"): (1.558, 0.039, 4.880, 0.103, 1.690, 0.042, 2.742, 0.120, 7.361),
    ("Impulse 1", "gyro only"): (20.646, 0.259, 17.307, 0.278, 21.353, 0.263, 14.209, 0.298, 3.737),
    ("Impulse 1", "fused"): (1.557, 0.039, 4.866, 0.099, 1.690, 0.042, 2.730, 0.114, 7.712),
    ("Slow Free Space", "pose only"): (1.099, 0.042, 4.073, 0.092, 1.161, 0.042, 2.204, 0.116, 6.860),
    ("Slow Free Space", "gyro only"): (14.542, 0.840, 9.461, 0.325, 14.892, 0.874, 8.493, 0.461, 5.680),
    ("Slow Free Space", "fused"): (1.098, 0.042, 4.071, 0.092, 1.160, 0.042, 2.202, 0.116, 7.132),
}

#: Tip and body deviation (%) on Fast Contact from the estimate with 17 nodes, by number of nodes.
COARSE_DEVIATION = {5: (0.11, 0.38), 9: (0.06, 0.21)}
