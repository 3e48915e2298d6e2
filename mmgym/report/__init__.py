"""A study's numbers as tables, charts, pages and exports."""
