"""Noise, spectrum and anchors: the mathematics that the counts and the factors share."""
