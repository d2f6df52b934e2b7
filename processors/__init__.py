"""The science: pure functions of samples, free of I/O and of the wall clock."""
