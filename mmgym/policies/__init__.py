"""The paper's rule, other baselines, the oracle and saved networks."""
