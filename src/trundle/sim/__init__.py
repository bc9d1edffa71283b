"""The simulator: a planar integrator driven by wheel speeds, one ray caster, and imperfect sensors."""
