"""Model-labelled starts on the public maps, each 0.8 m from a wall on the robot's left."""

STARTS = {
    "hospital": (1.28, -34.18, 3.13),
    "small_house": (-4.07, -0.62, 3.11),
    "willow": (30.35, 23.85, 1.18),
    "avz_office": (24.12, 14.58, -3.13),
    "cic": (23.12, 17.32, 3.10),
    "crob_rotated": (-29.05, -34.64, 1.64),
    "crob_slam": (1.39, -0.84, -0.01),
    "crob_nan_yaw": (0.27, 0.03, 0.87),
}


def map_file(data, name):
    return next((data / "maps" / name).glob("*.yaml"))
