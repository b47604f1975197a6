"""The unit commitment as a mixed-integer program, and the schedulers that solve it."""
