"""One compiled engine, and thin single and vector faces on it."""
