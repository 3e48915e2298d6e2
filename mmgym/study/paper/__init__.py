"""The paper's study, run again, with a verdict on each of its claims."""
