"""Results for people: the summary, the report, figures and exports."""
