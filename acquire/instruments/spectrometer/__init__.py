"""Spectrometers: all the channels of one or more inputs, integrated at once."""
