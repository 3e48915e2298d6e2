"""The paper's study as a report, with a verdict on each of its claims."""
