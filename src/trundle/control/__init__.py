"""Pure control cores: arrays in, arrays out, with numba on the hot paths."""
