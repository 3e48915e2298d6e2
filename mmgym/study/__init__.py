"""Evaluation, statistics, searches, figures and reports."""
