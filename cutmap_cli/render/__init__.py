"""Records to tables, JSON, CSV, JUnit, plots and HTML."""
