"""Scenario presets and sweeps, installed as ``mmgym.configs``."""
