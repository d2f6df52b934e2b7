"""Acoustic Doppler current profilers: decoding, quality control and flow speed."""
