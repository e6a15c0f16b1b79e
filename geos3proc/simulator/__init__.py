"""Seeded, simulated passes with their truth. It shares no waveform model with the fitter."""
